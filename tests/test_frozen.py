"""`frozen` does what the standard frozen dataclass does."""

import copy
import dataclasses
import pickle
from functools import cached_property

import pytest

from eegfilt.frozen import frozen


def declare(decorator):
    @decorator
    class Band:
        name: str
        low: float
        high: float = 40.0
        notes: tuple = dataclasses.field(default_factory=tuple)

        @cached_property
        def width(self):
            return self.high - self.low

    return Band


Ours, Standard = declare(frozen), declare(dataclasses.dataclass(frozen=True))


@frozen
class Point:
    x: int


@frozen(eq=False)
class Named(Point):
    name: str = ""


@pytest.mark.parametrize(
    ("args", "kwargs"),
    [
        (("alpha", 8), {}),
        (("größe", 8, 12.5, ("a", None)), {}),
        ((), {"notes": (1,), "low": 8, "name": "alpha"}),
        (("alpha",), {"high": 12, "low": 8}),
    ],
)
def test_instances_hold_and_show_the_same(args, kwargs):
    ours, standard = Ours(*args, **kwargs), Standard(*args, **kwargs)
    assert repr(ours) == repr(standard)
    assert list(vars(ours).items()) == list(vars(standard).items())
    assert repr(dataclasses.replace(ours, low=1)) == repr(dataclasses.replace(standard, low=1))
    assert ours.width == standard.width


@pytest.mark.parametrize("cls", [Ours, Standard])
@pytest.mark.parametrize(
    ("args", "kwargs"),
    [(("a",), {}), (("a", 1, 2, (), 3), {}), (("a", 1), {"low": 1}), (("a", 1), {"other": 1})],
)
def test_wrong_arguments_are_refused(cls, args, kwargs):
    with pytest.raises(TypeError):
        cls(*args, **kwargs)


@pytest.mark.parametrize("cls", [Ours, Standard])
def test_equal_values_are_equal_and_cannot_change(cls):
    band = cls("alpha", 8)
    assert band.width == 32
    assert len({band, cls("alpha", 8.0, 40), cls("alpha", 9)}) == 2
    assert band != ("alpha", 8, 40.0, ())
    with pytest.raises(dataclasses.FrozenInstanceError):
        band.low = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        del band.low


def test_copies_and_subclasses():
    assert pickle.loads(pickle.dumps(Point(1))) == copy.deepcopy(Point(1)) == Point(1)
    assert repr(Named(1, "a")) == "Named(x=1, name='a')"
    assert Named(1) != Point(1)


def test_without_eq_an_instance_equals_only_itself():
    cls = declare(frozen(eq=False))
    band = cls("alpha", 8)
    assert len({band, band, cls("alpha", 8)}) == 2


@pytest.mark.parametrize("option", [{"kw_only": True}, {"repr": False}, {"hash": False}])
def test_other_options_of_a_field_are_refused(option):
    namespace = {"__annotations__": {"x": int}, "x": dataclasses.field(**option)}
    with pytest.raises(TypeError, match="standard"):
        frozen(type("Point", (), namespace))
