"""Other people's interpreters, as oracles.

Each runs in a process of its own, since one may crash on a file or print a great deal.
"""

import importlib.util
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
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
        _with_static_shapes(tflite, graph),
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


def _with_static_shapes(tflite: bytes, graph: Graph) -> bytes:
    """TFLite Micro believes the shapes in a file, which a dynamic batch leaves wrong, and lacks
    some operators that work shapes out. So write the true shapes, and those results as constants.
    """
    import flatbuffers

    schema = import_module(f"{MICRO}.tensorflow.lite.micro.python.schema_py_generated")
    model = schema.ModelT.InitFromPackedBuf(tflite, 0)
    main = model.subgraphs[0]
    stale = [i for i, shape in graph.shapes.items() if shape != _shape(main.tensors[i].shape)]
    kept = [op for op in main.operators if op.outputs[0] not in graph.numbers]
    if not stale and len(kept) == len(main.operators):
        return tflite
    for index in stale:
        main.tensors[index].shape = list(graph.shapes[index])
    for index in (i for op in main.operators if op.outputs[0] in graph.numbers for i in op.outputs):
        is_long = main.tensors[index].type == schema.TensorType.INT64
        buffer = schema.BufferT()
        buffer.data = (
            graph.numbers[index].astype("<i8" if is_long else "<i4").ravel().view(np.uint8)
        )
        main.tensors[index].buffer = len(model.buffers)
        model.buffers.append(buffer)
    main.operators = kept
    builder = flatbuffers.Builder(len(tflite))
    builder.Finish(model.Pack(builder), b"TFL3")
    return bytes(builder.Output())


def _shape(declared: Any) -> tuple[int, ...]:
    return () if declared is None else tuple(map(int, declared))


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
