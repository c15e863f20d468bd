"""Other people's interpreters, as oracles.

Each runs in a process of its own, since one may crash on a file or print a great deal.
"""

import importlib.util
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from afc.arrays import Array
from afc.network.graph import Graph
from afc.network.lowering import lower
from afc.network.reader import read_model

MICRO = "tflite_micro"
DESKTOPS = ("ai_edge_litert", "tflite_runtime")
_TIMEOUT_S = 600


@dataclass(frozen=True, eq=False)
class Answers:
    """int8 counts as [samples, values]."""

    outputs: Array
    tensors: dict[int, Array]
    """By their index in the file."""


def installed(*packages: str) -> str | None:
    """The first of these that can be imported."""
    return next((name for name in packages if importlib.util.find_spec(name)), None)


def interpret(
    package: str, tflite: bytes, inputs: Array, tensors: Iterable[int] = ()
) -> Answers | str:
    """What MICRO or one of DESKTOPS gives, each sample from a zero state; or why it gave nothing.

    Only MICRO reports `tensors`.
    """
    with tempfile.TemporaryDirectory(prefix="afc-") as work:
        folder = Path(work)
        (folder / "model.tflite").write_bytes(tflite)
        np.savez(folder / "question.npz", inputs=inputs, tensors=np.array([*tensors], np.int64))
        command = [sys.executable, "-P", "-m", __name__, package, work]
        try:
            done = subprocess.run(command, capture_output=True, timeout=_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            return f"it had not ended after {_TIMEOUT_S} s"
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip().splitlines()
            lines = [line for line in said if not line.startswith((" ", "Traceback", "INFO"))]
            return ascii(lines[0][:160]) if lines else f"it stopped with status {done.returncode}"
        with np.load(folder / "answer.npz") as saved:
            found = {int(key): saved[key] for key in saved.files if key != "outputs"}
            return Answers(saved["outputs"], found)


def ask(package: str, tflite: bytes, inputs: Array, tensors: Iterable[int] = ()) -> Answers:
    """The same, in this process."""
    graph = lower(read_model(tflite))
    infer = _micro(tflite, graph, [*tensors]) if package == MICRO else _desktop(package, tflite)
    outputs, seen = [], []
    for sample in inputs:
        given = []
        for port in graph.input_ports:
            counts = sample[port.offset : port.offset + port.size].reshape(port.shape).astype(int)
            forms = {"uint8": counts + 128, "float32": (counts - port.zero_point) * port.scale}
            given.append(forms.get(port.file_type, counts).astype(port.file_type))
        results, inner = infer(given)
        parts = []
        for port, values in zip(graph.output_ports, results, strict=True):
            if port.file_type == "float32":
                values = np.round(values / port.scale) + port.zero_point
            parts.append(values.astype(int).ravel() - 128 * (port.file_type == "uint8"))
        outputs.append(np.concatenate(parts))
        seen.append(inner)
    found = {index: np.array([inner[index].ravel() for inner in seen]) for index in seen[0]}
    return Answers(np.array(outputs, np.int8), found)


_Infer = Callable[[list[Array]], tuple[list[Array], dict[int, Array]]]


def _micro(tflite: bytes, graph: Graph, tensors: list[int]) -> _Infer:
    runtime = import_module(f"{MICRO}.python.tflite_micro.runtime")
    held = sum(4 * int(np.prod(shape)) + 1024 for shape in graph.shapes.values())
    interpreter = runtime.Interpreter.from_bytes(
        _mended(tflite, graph),
        arena_size=2**20 + 2 * held + 8 * len(tflite),
        intrepreter_config=runtime.InterpreterConfig.kPreserveAllTensors,  # its own spelling
    )

    def infer(given: list[Array]) -> tuple[list[Array], dict[int, Array]]:
        interpreter.reset()
        for position, values in enumerate(given):
            interpreter.set_input(values, position)
        interpreter.invoke()
        inner = {
            index: np.array(interpreter.GetTensor(index, 0)["tensor_data"]) for index in tensors
        }
        return [np.array(interpreter.get_output(at)) for at in range(len(graph.outputs))], inner

    return infer


def _mended(tflite: bytes, graph: Graph) -> bytes:
    """The file in a form that TFLite Micro runs as the trained model ran.

    It believes the shapes in a file, which a dynamic batch leaves wrong; it lacks some operators
    that work shapes out; and its SPACE_TO_BATCH_ND pads with 0 in place of the zero point.
    """
    import flatbuffers

    schema = import_module(f"{MICRO}.tensorflow.lite.micro.python.schema_py_generated")
    model = schema.ModelT.InitFromPackedBuf(tflite, 0)
    main, file = model.subgraphs[0], read_model(tflite)

    def add(things: list[Any], thing: Any) -> int:
        things.append(thing)
        return len(things) - 1

    def store(tensor: Any, numbers: Array) -> Any:
        buffer = schema.BufferT()
        is_long = tensor.type == schema.TensorType.INT64
        buffer.data = numbers.astype("<i8" if is_long else "<i4").ravel().view(np.uint8)
        tensor.buffer, tensor.shape = add(model.buffers, buffer), list(numbers.shape)
        return tensor

    def pad_first(operator: Any) -> Any:
        source, _, widths = map(int, operator.inputs)
        shape, given = graph.shapes[source], graph.numbers[widths]
        every = np.pad(given, ((1, len(shape) - 1 - len(given)), (0, 0)))
        padded, pad, code = copy(main.tensors[source]), schema.OperatorT(), schema.OperatorCodeT()
        padded.shape = (every.sum(axis=1) + shape).tolist()
        code.builtinCode = code.deprecatedBuiltinCode = schema.BuiltinOperator.PAD
        pad.opcodeIndex, pad.outputs = add(model.operatorCodes, code), [add(main.tensors, padded)]
        pad.inputs = [source, add(main.tensors, store(copy(main.tensors[widths]), every))]
        none = add(main.tensors, store(copy(main.tensors[widths]), 0 * given))
        operator.inputs = [pad.outputs[0], operator.inputs[1], none]
        return pad

    for index, shape in graph.shapes.items():
        main.tensors[index].shape = list(shape)
    operators, main.operators = main.operators, []
    for operator, known in zip(operators, file.operators, strict=True):
        if known.outputs[0] in graph.numbers:
            for index in known.outputs:
                store(main.tensors[index], graph.numbers[index])
        else:
            main.operators += [pad_first(operator)] if known.name == "SPACE_TO_BATCH_ND" else []
            main.operators.append(operator)
    builder = flatbuffers.Builder(len(tflite))
    builder.Finish(model.Pack(builder), b"TFL3")
    return bytes(builder.Output())


def _desktop(package: str, tflite: bytes) -> _Infer:
    module = import_module(f"{package}.interpreter")
    try:
        interpreter = module.Interpreter(model_content=tflite)
        interpreter.allocate_tensors()
    except RuntimeError:  # its default delegate refuses some sound files
        plain = module.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
        interpreter = module.Interpreter(model_content=tflite, experimental_op_resolver_type=plain)
        interpreter.allocate_tensors()

    def infer(given: list[Array]) -> tuple[list[Array], dict[int, Array]]:
        interpreter.reset_all_variables()
        for detail, values in zip(interpreter.get_input_details(), given, strict=True):
            interpreter.set_tensor(detail["index"], values)
        interpreter.invoke()
        return [interpreter.get_tensor(d["index"]) for d in interpreter.get_output_details()], {}

    return infer


def _serve(package: str, folder: Path) -> None:
    with np.load(folder / "question.npz") as question:
        tflite = (folder / "model.tflite").read_bytes()
        answers = ask(package, tflite, question["inputs"], question["tensors"].tolist())
    found: dict[str, Any] = {str(index): values for index, values in answers.tensors.items()}
    np.savez(folder / "answer.npz", outputs=answers.outputs, **found)


if __name__ == "__main__":
    _serve(sys.argv[1], Path(sys.argv[2]))
