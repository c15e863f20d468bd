"""Train a small 1-D network to tell AF from sinus rhythm, and write it as full int8.

    python train.py rhythm.tflite

It needs TensorFlow and tf-keras. The intervals are synthetic, to keep the example short.
"""

import sys
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf

INTERVALS = 32

rng = np.random.default_rng(0)
keras.utils.set_random_seed(0)
is_af = rng.random(1024) < 0.5
spread = np.where(is_af, 0.2, 0.03)[:, None, None]
rr_s = rng.uniform(0.6, 1.1, (1024, 1, 1)) * (1 + spread * rng.normal(size=(1024, INTERVALS, 1)))
x = (4 * (rr_s / rr_s.mean(axis=1, keepdims=True) - 1)).astype(np.float32)

model = keras.Sequential(
    [
        keras.Input((INTERVALS, 1)),
        keras.layers.Conv1D(8, 3, activation="relu"),
        keras.layers.MaxPooling1D(2),
        keras.layers.Conv1D(8, 3, activation="relu"),
        keras.layers.GlobalAveragePooling1D(),
        keras.layers.Dense(1, activation="sigmoid"),
    ]
)
model.compile(keras.optimizers.Adam(0.01), "binary_crossentropy")
model.fit(x, is_af, epochs=6, verbose=0)

converter = tf.lite.TFLiteConverter.from_keras_model(model)
converter.optimizations = [tf.lite.Optimize.DEFAULT]
converter.representative_dataset = lambda: ([window[None]] for window in x[:100])
converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
converter.inference_input_type = converter.inference_output_type = tf.int8
Path(sys.argv[1]).write_bytes(converter.convert())
