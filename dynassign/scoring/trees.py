"""Boosted trees as plain lists, so that a model's file needs neither a pickle nor scikit-learn."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.errors import RunError

#: A leaf is its value. A split is [feature, test, first, second]. A blank cell goes to `first`.
#: The test sends the others to `second` if they are: ["<=", x], [">", x], or ["in", codes].
Tree = Any


@dataclass(frozen=True)
class Encoding:
    """How the features were handed to scikit-learn."""

    columns: Ints  # The features that it was given, in their order.
    codes: dict[int, Floats]  # For each feature that is a category: its codes, which it got as 0, 1, 2 and so on.


def trees_of(fitted: Any, encoding: Encoding) -> list[Tree]:
    """The trees of a histogram gradient boosting model. It has no public way to give them, so see `check_same`."""
    columns = sorted(encoding.columns.tolist(), key=lambda column: column not in encoding.codes)  # As it has them.

    def tree(predictor: Any, number: int) -> Tree:
        node = predictor.nodes[number]
        if node["is_leaf"]:
            return float(node["value"])
        feature, blank_goes_left = columns[node["feature_idx"]], bool(node["missing_go_to_left"])
        test: list[Any] = [">" if blank_goes_left else "<=", min(float(node["num_threshold"]), np.finfo(float).max)]
        if node["is_categorical"]:
            codes, bits = encoding.codes[feature], predictor.raw_left_cat_bitsets[node["bitset_idx"]]
            places = np.arange(len(codes))
            goes_left = (bits[places // 32] >> places % 32) & 1
            test = ["in", codes[goes_left != blank_goes_left].astype(int).tolist()]
        left, right = tree(predictor, node["left"]), tree(predictor, node["right"])
        return [feature, test, *((left, right) if blank_goes_left else (right, left))]

    return [tree(predictor, 0) for (predictor,) in fitted._predictors]


def scaled(tree: Tree, factor: float) -> Tree:
    return [*tree[:2], *(scaled(part, factor) for part in tree[2:])] if isinstance(tree, list) else float(tree * factor)


def sum_of(trees: list[Tree], features: Floats) -> Floats:
    """For each row of features, the sum of the leaves that it reaches."""

    def leaves(tree: Tree) -> Any:
        if not isinstance(tree, list):
            return tree
        feature, (relation, bound), first, second = tree
        cells = features[:, feature]
        if relation == "in":
            passes = (cells[:, None] == bound).any(axis=1)
        else:
            passes = cells > bound if relation == ">" else cells <= bound
        return np.where(passes, leaves(second), leaves(first))

    return sum(map(leaves, trees), np.zeros(len(features)))


def check_same(ours: Floats, theirs: Floats) -> None:
    """Stop if the copied trees do not predict what scikit-learn's own did."""
    if not np.allclose(ours, theirs, rtol=1e-9, atol=1e-9 * np.abs(theirs).max()):
        raise RunError(
            "The model cannot be saved, since this release of scikit-learn keeps its trees in another way. "
            "Install the release that dynassign's constraints.txt names."
        )
