"""Checks the advice for chattering alarms, by playing a site's record with each setting in turn."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from alarmdesk.analysis.whatif import Comparison
from alarmdesk.desk.report import Trial, Tuning
from alarmdesk.drills.changed import Change
from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.events import Refused
from alarmdesk.recorder.stretch import Stretch
from alarmdesk.site.tuning import advised, read_setting, tuned
from alarmdesk.station.whatif import of_stretch, points_bearing_on

MOST_TRIED = 20  # alarms, the worst first


class _Variant(NamedTuple):
    advice: int  # its place among the advice
    setting: str
    point: PointConfig
    comparison: Comparison


def _settings(advice: Tuning, site: Site, point: PointConfig) -> Iterator[tuple[str, PointConfig]]:
    for key, typed in advised(point, advice).items():
        with suppress(Refused):  # a feed's own point cannot be tuned
            yield key, tuned(site, point, {key: read_setting(key, typed)})


def _share_engines(variants: Sequence[_Variant], masters: set[str]) -> list[dict[str, _Variant]]:
    """Points that cannot affect each other are tried together."""
    alone, together = [], list[dict[str, _Variant]]()
    for variant in variants:
        if (key := variant.point.name.casefold()) in masters:
            alone.append({key: variant})
        elif (free := next((each for each in together if key not in each), None)) is not None:
            free[key] = variant
        else:
            together.append({key: variant})
    return [*together, *alone]


def tried(
    advice: Sequence[Tuning], found: Sequence[Stretch], progress: Callable[[float], object] = float
) -> tuple[Tuning, ...]:
    """The advice, with what each setting would have done to all of its point's alarms. Raises BadInput."""
    site: Site = found[-1].last_site()
    variants = [
        _Variant(place, setting, changed, Comparison())
        for place, each in enumerate(advice[:MOST_TRIED])
        if (point := site.find(each.point))
        for setting, changed in _settings(each, site, point)
    ]
    sites = (site, found[0].first_site())
    masters = {group.master.casefold() for each in sites for group in each.groups}
    shares = _share_engines(variants, masters)
    changes = [
        Change(),
        *(Change(points={key: each.point for key, each in share.items()}) for share in shares),
    ]
    only = points_bearing_on(
        [key for share in shares for key in share], (each.point for each in variants), sites
    )
    for stretch in found if variants else ():
        for old, *sides in of_stretch(stretch, changes, only, progress):
            for share, new in zip(shares, sides, strict=True):
                for key, variant in share.items():
                    variant.comparison.add(
                        *([e for e in side if (e.point or "").casefold() == key] for side in (old, new))
                    )
    return tuple(
        replace(each, tried=tuple(_trial(variant) for variant in variants if variant.advice == place))
        for place, each in enumerate(advice)
    )


def _trial(variant: _Variant) -> Trial:
    old, new = variant.comparison.old, variant.comparison.new
    lost = old.alone()
    longest = max((each.lasted or 0 for each in lost), default=0)
    return Trial(variant.setting, old.presented, new.presented, len(lost), longest)
