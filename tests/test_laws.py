"""The first random studies of benchmarks/random_laws.py, and that a fault in one is found and shrunk."""

from itertools import combinations

import laws
import pytest
from every_commitment import cheapest
from random_studies import FEATURES, NEVER_TOGETHER, Recipe, random_recipe

SEEDS_THAT_FOUND_A_FAULT = [226, 10094, 11399]


@pytest.mark.slow_unless(seed=[0, 1, 2, 4])
@pytest.mark.parametrize("seed", [*range(30), *SEEDS_THAT_FOUND_A_FAULT])
def test_a_random_study_breaks_no_law(seed):
    recipe = random_recipe(seed)
    try:
        laws.check(recipe, cheapest)
    except laws.Broken as broken:
        pytest.fail(f"{broken}\nThe same law is broken by laws.check({laws.shrunk(recipe, cheapest)})")


@pytest.mark.slow
def test_all_features_meet_that_can():
    met = {frozenset(pair) for seed in range(4000) for pair in combinations(random_recipe(seed).features, 2)}
    assert met == {frozenset(pair) for pair in combinations(FEATURES, 2)} - NEVER_TOGETHER


@pytest.mark.slow
def test_a_bound_that_is_wrong_where_two_features_meet_is_found_and_shrunk(monkeypatch):
    def run(study, rightly=laws.run):
        schedule = rightly(study)
        if {"storage", "ramps"} <= study.recipe.features:
            schedule.lower_bound_eur += 50
        return schedule

    recipe = Recipe(1, 5, frozenset({"storage", "ramps", "imports", "interval", "start_costs", "milp"}))
    laws.check(recipe)
    monkeypatch.setattr(laws, "run", run)
    with pytest.raises(laws.Broken, match="below the bound"):
        laws.check(recipe)
    assert laws.shrunk(recipe) == Recipe(1, 2, frozenset({"storage", "ramps"}))
