"""The encoder's replaceable stages. The stock decoder reads whatever they lead to."""

import numpy as np
import pytest
from makers import moving_frames, samples

import pycodec
from pycodec import InvalidTypeError, InvalidValueError

FAST = {"preset": "fast"}
TEXTURE = np.random.default_rng(1).integers(0, 256, (64, 160), np.uint8)


def coded(frames, **options):
    """The packets, and the frames that come back from a file of them."""
    packets = list(pycodec.encode(frames, **FAST, **options))
    pycodec.write(packets, "out.pcv")
    return packets, list(pycodec.read("out.pcv"))


def test_a_frame_plan_sets_keys_and_groups(folder):
    roles = {3: "anchor", 5: "key", 30: "anchor"}
    frames = moving_frames(32)
    packets, back = coded(frames, frame_plan=lambda _, number: roles.get(number, "between"))
    assert [p.number for p in packets if p.key] == [0, 5]
    assert [p.number for p in packets if p.layer == 0] == [0, 3, 4, 5, 30, 31]
    assert pycodec.compare(frames, back).psnr[0] > 35


def test_a_group_is_never_longer_than_the_container_allows(folder):
    packets, back = coded(moving_frames(140, 8, 8), frame_plan=lambda *_: "between")
    assert [p.number for p in packets if p.layer == 0] == [0, 64, 128, 139]
    with pycodec.open("out.pcv") as video:
        assert samples(video[61::13]) == samples(back[61::13])


def test_a_frame_plan_overrules_a_scene_cut(folder):
    y, x = np.indices((64, 64))
    frames = [(127 + 120 * np.sin(x / 5)).astype(np.uint8)] * 3 + [(y * 4).astype(np.uint8)] * 3
    assert [p.number for p in coded(frames)[0] if p.key] == [0, 3]
    assert [p.number for p in coded(frames, frame_plan=lambda *_: "anchor")[0] if p.key] == [0]


@pytest.mark.parametrize(
    "weights", [[[16, 1]], np.repeat([[16.0, 1.0]] * 64, 64, axis=1)], ids=["coarse", "dense"]
)
def test_importance_moves_quality_to_where_it_is_high(folder, weights):
    picture = TEXTURE[:, :128]
    error = np.asarray(coded([picture], qp=34, importance=lambda *_: weights)[1][0]) - picture.astype(float)
    assert np.mean(error[:, :48] ** 2) < np.mean(error[:, 80:] ** 2) / 4


def test_a_weight_of_one_changes_nothing(folder):
    frames = moving_frames(3, 70, 50)
    assert coded(frames, importance=lambda *_: np.ones((3, 5)))[0] == coded(frames)[0]


@pytest.mark.parametrize("shape", [(), (4, 6), (64, 96)], ids=["one", "blocks", "dense"])
def test_true_motion_costs_less_than_false(folder, shape):
    frames = [TEXTURE[:, 3 * n : 3 * n + 96] for n in range(5)]

    def inter_bytes(speed, **options):
        def estimate(frame, reference):
            return np.broadcast_to([speed * (frame.pts - reference.pts), 0], (*shape, 2))

        packets, back = coded(frames, motion_estimator=estimate, **options)
        assert pycodec.compare(frames, back).psnr[0] > 28
        return sum(len(p.data) for p in packets if not p.key)

    false = inter_bytes(-3)
    assert inter_bytes(3) < false / 2
    assert inter_bytes(-3, refine_motion=True) < false / 2


@pytest.mark.parametrize(
    ("stage", "result", "error", "cause"),
    [
        ("frame_plan", "B", InvalidValueError, "'B'"),
        ("importance", -1, InvalidValueError, "-1"),
        ("importance", [[np.nan]], InvalidValueError, "nan"),
        ("importance", np.ones((2, 2, 3)), InvalidValueError, r"\(2, 2, 3\)"),
        ("importance", "high", InvalidTypeError, "real numbers"),
        ("motion_estimator", np.zeros((2, 4, 4)), InvalidValueError, r"\(2, 4, 4\)"),
        ("motion_estimator", np.zeros((1, 1, 2), complex), InvalidTypeError, "complex"),
    ],
)
def test_a_wrong_result_is_named(stage, result, error, cause):
    with pytest.raises(error, match=cause):
        list(pycodec.encode(moving_frames(3), **{stage: lambda *_: result}))


@pytest.mark.parametrize("mode", [{"qp": 30}, {"bitrate": "50k"}], ids=str)
def test_an_error_in_a_stage_reaches_the_caller(mode):
    def estimate(frame, _):
        if frame.pts == 19:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        list(pycodec.encode(moving_frames(40), motion_estimator=estimate, **mode, **FAST))


@pytest.mark.parametrize(
    "options",
    [
        {"importance": lambda *_: 1, "lossless": True},
        {"frame_plan": lambda *_: "between", "low_delay": True},
        {"refine_motion": True},
        {"importance": np.ones((2, 2))},
    ],
)
def test_a_stage_that_cannot_act_is_refused(options):
    with pytest.raises(pycodec.PycodecError):
        list(pycodec.encode(moving_frames(2), **options))
