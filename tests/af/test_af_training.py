"""Training `af`."""

import numpy as np
import pytest

import afc
from afc.detectors.af import network
from afc.detectors.af.features import FEATURES
from afc.detectors.af.series import labelled_series
from afc.errors import InputError
from afc.model import Model
from afc.recordings.roles import is_set_aside
from support.af import chaotic, series, steady

LESSON = series(steady(300), chaotic(300), steady(300, 1000), name="lesson")


def test_the_gradients_are_those_of_the_loss():
    random = np.random.default_rng(0)
    parameters = network.initial(random)
    features = random.normal(size=(32, 3, FEATURES)).astype(np.float32)
    memory = random.uniform(-1, 1, (3, network.MEMORY))
    truth, cuts = random.random((8, 3)), random.random((8, 3)) < 0.2
    cuts[-1] = True

    def run(values):
        return network.Pass(values, features, memory).gradients(truth, np.ones((8, 3)), cuts)

    for name, gradient in run(parameters)[1].items():
        step = 0.003 * gradient / np.linalg.norm(gradient)
        up, down = (run({**parameters, name: parameters[name] + s})[0] for s in (step, -step))
        assert (up - down) / 0.006 == pytest.approx(np.linalg.norm(gradient), rel=0.03), name


def test_a_model_trained_from_nothing_finds_af_in_another_patient():
    model = afc.train("af", LESSON, options={"steps": 120})
    other = series(steady(200, 900, 5), chaotic(200, 600, 5), steady(150, 700, 6))
    assert afc.evaluate(other, model=model, detectors="af").total["episodes"]["mcc"] > 0.9


def test_training_is_repeatable_and_adapts_a_base():
    base = afc.load_model()
    first, second = (afc.train("af", LESSON, model=base, options={"steps": 8}) for _ in range(2))
    assert first.digest() == second.digest() != base.digest()
    before, after = base.detectors["af"], first.detectors["af"]
    assert (
        np.abs(after.arrays["beat_weights"] - before.arrays["beat_weights"].astype(int)).max() < 3
    )
    assert after.records == (*before.records, "lesson")


@pytest.mark.parametrize("part", [steady(100), chaotic(100)])
def test_one_rhythm_cannot_teach_it(part):
    with pytest.raises(InputError, match="both AF and other rhythms"):
        afc.train("af", series(part))


def test_af_goes_on_through_a_ventricular_run_and_not_through_sinus_rhythm():
    run, sinus = ("VT", np.full(10, 400.0)), ("N", np.full(30, 800.0))
    found = labelled_series(Model(), series(chaotic(20), run, chaotic(20), sinus, chaotic(20)))
    assert found["af"][found["rr_ms"] == 400].all()
    assert found["af"][found["rr_ms"] == 800].sum() <= 1


def test_the_shipped_model_saw_no_test_record():
    seen = [record.split("/") for record in afc.load_model().detectors["af"].records]
    assert {folder for folder, _ in seen} == {"ltafdb", "nsr2db", "svdb", "cinc2017"}
    assert not [name for _, name in seen if is_set_aside(name)]
    assert is_set_aside("nsr003") and is_set_aside("00") and not is_set_aside("A00004")
