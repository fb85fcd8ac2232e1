"""Folds and scores."""

import numpy as np
import pytest
import torch
from sklearn import metrics

import bridgegp as bg
from bridgegp.fragility.validation import assign_folds

QUICK = bg.DualLayerGP(kernel="matern52", logarithmic=False)
RANDOM = np.random.default_rng(0)
X = {"a": RANDOM.uniform(0, 1, 90), "b": RANDOM.uniform(0, 1, 90)}
MODES = np.where(X["a"] > 0.4, "shear", "flexure")
CAPACITIES = np.exp(X["b"] + (MODES == "shear") + 0.02 * RANDOM.standard_normal(90))


def test_scores_are_those_of_scikit_learn_and_two_layers_beat_one():
    with torch.device("meta"):
        found = bg.cross_validate(QUICK, X, MODES, CAPACITIES, folds=3)
    guessed = np.array(found.modes)[found.probabilities.argmax(1)]
    assert found.accuracy == metrics.accuracy_score(MODES, guessed) > 0.9
    assert found.log_loss == pytest.approx(metrics.log_loss(MODES, found.probabilities))
    assert found.f_scores["shear"] == metrics.f1_score(MODES, guessed, pos_label="shear")
    assert found.two_layers.r2 == pytest.approx(
        metrics.r2_score(*np.log([CAPACITIES, found.median]))
    )
    assert found.known_mode.rmse < 0.03 < found.one_layer.rmse


def test_held_out_rows_are_really_unseen():
    noise = np.random.default_rng(1).permutation(CAPACITIES)
    interpolating = bg.DualLayerGP(kernel="matern32", logarithmic=False, noise=False)
    assert bg.cross_validate(interpolating, X, None, noise, folds=2).two_layers.r2 < 0.1


def test_folds_are_stratified_or_keep_groups_whole():
    modes = np.array(["a"] * 50 + ["b"] * 10 + ["c"])
    fold = assign_folds(modes, 5, None, seed=0)
    assert np.bincount(fold[modes == "b"]).tolist() == [2] * 5
    groups = np.arange(61) % 7
    fold = assign_folds(modes, 5, groups, seed=0)
    assert len(set(zip(groups, fold, strict=True))) == 7 and len(set(fold)) == 5
    with pytest.raises(bg.InputError, match="7 groups"):
        assign_folds(modes, 8, groups, seed=0)


def test_subsets_show_which_covariate_decides():
    found = bg.compare_covariates(QUICK, X, MODES, None, folds=2)
    assert list(found) == [("a",), ("b",), ("a", "b")]
    assert found["b",].accuracy < 0.75 and found["a",].accuracy > 0.9
    with pytest.raises(bg.InputError, match="c is not a covariate"):
        bg.compare_covariates(QUICK, X, MODES, None, subsets=[["c"]])
