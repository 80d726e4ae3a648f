"""The ratios and the warnings of a comparison of methods."""

import pytest

import mcbook as mc


def method(stderr, *warnings):
    return lambda n, rng: mc.Estimate(1.0, stderr, n, warnings)


def test_efficiency_is_variance_reduction_over_cost():
    methods = {"plain": method(0.4), "better": method(0.1)}
    found = mc.compare(methods, costs={"better": 2}, plot=False)
    assert isinstance(found, mc.Comparison)
    assert found.variance_reduction("better").value == pytest.approx(16)
    assert found.efficiency("better").value == pytest.approx(8)
    assert found.warnings == ()


def test_a_warning_is_kept_once_with_the_name_of_its_method():
    methods = {"plain": method(0.4), "risky": method(0.1, "Heavy tails.")}
    found = mc.compare(methods, costs={}, plot=False)
    assert found.warnings == ("risky: Heavy tails.",)


def test_a_value_and_its_standard_error_serve_as_an_estimate():
    methods = {
        "plain": lambda n, rng: mc.Estimate(1.0, 0.3, n),
        "pair": lambda n, rng: (1, 0.1),
    }
    found = mc.compare(methods, costs={}, plot=False)
    assert found.variance_reduction("pair").value == pytest.approx(9)
