"""What the laws of motion for scales return: how they merge, and which data they suit."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from pydsge_pymc.aliases import Tensor
from pydsge_pymc.errors import DataError, DSGEError, listing, warn
from pydsge_pymc.model.likelihood.dated.timeline import Timeline

#: By shock, the first date and the scales from then on.
ScaleVectors: TypeAlias = dict[str, dict[str, Tensor]]


class Laws(ScaleVectors):
    """A plain dict would drop one of two laws for the same shock in silence."""

    def __or__(self, other: Any) -> Any:
        return _merged(self, other)

    def __ror__(self, other: Any) -> Any:
        return _merged(other, self)

    def __ior__(self, other: Any) -> Any:  # type: ignore[override]
        self.update(_merged(self, dict(other)))
        return self


def _merged(one: Any, other: Any) -> Any:
    if not (isinstance(one, Mapping) and isinstance(other, Mapping)):
        return NotImplemented
    if both := [shock for shock in one if shock in other]:
        raise DSGEError(
            f"Both sides of | have scales for {listing(both)}. Give each its own shocks=, or "
            "multiply the two vectors of a shock that is to follow both."
        )
    return Laws({**one, **other})


class Law(dict[str, Tensor]):
    """One shock's first date and scales, with the dates of the data that they were made for."""

    def __init__(self, date: str, scales: Tensor, made_for: Timeline, is_episode: bool) -> None:
        super().__init__({date: scales})
        self.made_for, self.is_episode = made_for, is_episode

    def covers(self, sample: Timeline) -> bool:
        own, wanted = self.made_for.labels, sample.labels
        if own.dtype != wanted.dtype and (self.made_for.is_dated or sample.is_dated):
            raise DataError(
                f"The scales were made for data from {own[0]} to {own[-1]}, but the sample runs "
                f"from {wanted[0]} to {wanted[-1]}. Make them with the data that DSGE gets."
            )
        return bool(wanted[-1] <= own[-1] and (self.is_episode or own[0] <= wanted[0]))


def check_laws(shock_scales: Mapping[str, Any], sample: Timeline) -> None:
    laws = {name: x for name, x in shock_scales.items() if isinstance(x, Law)}
    if short := [name for name, law in laws.items() if not law.covers(sample)]:
        own = laws[short[0]].made_for.labels
        warn(
            f"The scales of {listing(short)} were made for data from {own[0]} to {own[-1]}, but "
            f"the sample runs from {sample.labels[0]} to {sample.labels[-1]}. Periods that they "
            "do not reach have scale 1. Make them with the data that DSGE gets."
        )
