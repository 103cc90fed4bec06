"""Whatever is public says what it takes, gives and raises, and the main ones show an example."""

import dataclasses
import inspect
import re

import pydantic
import pytest

from tests.released import surface

PUBLIC = {}
for _path, _thing in surface.public_names():
    _thing = getattr(_thing, "fn", _thing)
    if (inspect.isclass(_thing) or inspect.isfunction(_thing)) and surface.is_ours(_thing):
        PUBLIC.setdefault(_thing, _path)

WITH_AN_EXAMPLE = """
Scenarios Stressed stress worst_case worst_case_curve reweight Mean SD VaR ES Probability
Correlation Alpha Lp estimates standard_error matrix position reverse_stress stability
reverse_forward shortfall_ranking max_loss worst_point default_probability aggregate backtest
shifted_mixture euler importance reinsurance resimulate Gaussian nearest_correlation
CompoundPoisson fit_claims marginal mixture standard_formula PremiumReserveModel read_scenarios
read_plan
"""

every = pytest.mark.parametrize("thing", PUBLIC, ids=PUBLIC.values())


def section(thing, *titles):
    found = re.findall(rf"^(?:{'|'.join(titles)}):\n((?: +.*\n?|\n)+)", doc(thing), re.MULTILINE)
    return "".join(found)


def doc(thing):
    return inspect.cleandoc(thing.__doc__ or "")


def listed(thing):
    """The names before a colon under Args or Attributes. A class may leave some to its bases."""
    owners = filter(surface.is_ours, thing.__mro__) if inspect.isclass(thing) else [thing]
    text = "".join(section(owner, "Args", "Attributes") for owner in owners)
    return set(re.findall(r"\w+", " ".join(re.findall(r"^    ([\w*, ]+):", text, re.MULTILINE))))


def parameters(thing):
    if inspect.isclass(thing) and issubclass(thing, pydantic.BaseModel):
        return {name for name, field in thing.model_fields.items() if not field.description}
    if inspect.isclass(thing) and not surface.is_ours(thing.__init__):
        return set()
    names = inspect.signature(thing).parameters
    return {name for name in names if name not in ("self", "cls") and not name.startswith("_")}


@every
def test_the_parameters_result_and_errors_are_documented(thing):
    assert doc(thing) and not (dataclasses.is_dataclass(thing) and doc(thing).endswith(")"))
    assert parameters(thing) - listed(thing) == set()
    if inspect.isfunction(thing):
        assert section(thing, "Returns") or thing.__annotations__["return"] in (None, "None")
        raised = re.findall(r"^\s+raise ([A-Z]\w+)", inspect.getsource(thing), re.MULTILINE)
        assert [name for name in raised if name not in section(thing, "Raises")] == []


@every
def test_public_methods_name_their_parameters(thing):
    members = surface.members(thing) if inspect.isclass(thing) else {}
    for name, member in members.items():
        if member is not None and (method := surface.function_of(member)):
            text = inspect.getdoc(getattr(thing, name))
            assert text, name
            assert parameters(method) - set(re.findall(r"\w+", text)) == set(), name


@pytest.mark.parametrize("name", WITH_AN_EXAMPLE.split())
def test_the_main_ones_have_an_example(name):
    assert any(">>> " in doc(thing) for thing in PUBLIC if thing.__name__ == name)
