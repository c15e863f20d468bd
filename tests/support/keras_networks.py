"""Writes real Keras networks, and the example's, into a folder. TensorFlow starts only once."""

import runpy
import sys
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf
import tf_keras


def separable(layers, x):
    x = layers.Conv1D(7, 5, strides=2, padding="same", use_bias=False)(x)
    x = layers.ReLU(6.0)(layers.BatchNormalization()(x))
    x = layers.SeparableConv1D(11, 3, padding="same", activation="relu")(x)
    gate = layers.Dense(11, activation="sigmoid")(layers.GlobalAveragePooling1D()(x))
    x = layers.Multiply()([x, layers.Reshape((1, 11))(gate)])
    x = layers.DepthwiseConv1D(3, depth_multiplier=2, activation="swish")(x)
    x = layers.AveragePooling1D(3, 2, padding="same")(layers.BatchNormalization()(x))
    return layers.Dense(5, activation="softmax")(layers.Flatten()(layers.Dense(3)(x)))


def dilated(layers, x):
    x = layers.Conv1D(6, 3, padding="causal", activation="relu")(x)
    y = layers.Conv1D(6, 3, padding="causal", dilation_rate=4, activation="relu")(x)
    x = layers.SeparableConv1D(5, 3, dilation_rate=3, padding="same")(layers.Add()([x, y]))
    return layers.Dense(3)(layers.GlobalMaxPooling1D()(layers.LayerNormalization()(x)))


def recurrent(layers, x):
    x = layers.MaxPooling1D(5)(layers.Conv1D(5, 4, activation="elu")(x))
    x = layers.Bidirectional(layers.LSTM(6, return_sequences=True))(x)
    return layers.Dense(2)(layers.LSTM(3)(x))


def unrolled(layers, x):
    x = layers.LSTM(7, return_sequences=True, unroll=True)(layers.Conv1D(5, 12, strides=12)(x))
    return layers.Dense(2)(layers.GRU(3, unroll=True)(x))


def convert(library, build, batch, ends):
    library.utils.set_random_seed(0)
    rng = np.random.default_rng(0)
    x = library.Input((50, 2), batch_size=batch)
    model = library.Model(x, build(library.layers, x))
    model.set_weights(
        [w + rng.uniform(0, 0.2, w.shape) * (w.ndim == 1) for w in model.get_weights()]
    )
    converter = tf.lite.TFLiteConverter.from_keras_model(model)
    converter.optimizations = [tf.lite.Optimize.DEFAULT]
    samples = rng.normal(size=(8, 1, 1, 50, 2)).astype(np.float32)
    converter.representative_dataset = lambda: map(list, samples)
    converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
    converter.inference_input_type = converter.inference_output_type = ends
    return converter.convert()


if __name__ == "__main__":
    for case in (
        (keras, separable, None, tf.uint8),
        (keras, dilated, None, tf.float32),
        (keras, unrolled, 1, tf.int8),
        (tf_keras, recurrent, 1, tf.int8),
    ):
        (Path(sys.argv[1]) / f"{case[1].__name__}.tflite").write_bytes(convert(*case))
    sys.argv[1] = str(Path(sys.argv[1]) / "example.tflite")
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "network" / "train.py"))
