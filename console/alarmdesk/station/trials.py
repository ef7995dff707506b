"""Checks the advice for chattering alarms, by playing a site's record with each setting in turn."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from alarmdesk.analysis.whatif import Comparison
from alarmdesk.desk.report import Trial, Tuning
from alarmdesk.drills.changed import Change
from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.events import Event, Refused
from alarmdesk.recorder.stretch import Stretch
from alarmdesk.site.tuning import advised, read_setting, tuned
from alarmdesk.station.whatif import ShowProgress, ignore_progress, of_record, points_bearing_on
from alarmdesk.text import command_text, condition_text

MAX_ALARMS_TRIED = 20  # The advice has the worst first.


class _Setting(NamedTuple):
    key: str
    typed: str  # its value, as `tune` takes it
    point: PointConfig  # with the setting in place


class _Variant(NamedTuple):
    """One setting of one piece of advice, and what it does to its point's alarms."""

    advice: int  # its place among the advice
    setting: _Setting
    comparison: Comparison


def _usable_settings(advice: Tuning, site: Site, point: PointConfig) -> Iterator[_Setting]:
    for key, typed in advised(point, advice).items():
        with suppress(Refused, ValueError):  # A feed's own point, for one, cannot be tuned.
            yield _Setting(key, typed, tuned(site, point, {key: read_setting(key, typed)}))


def with_commands(site: Site, advice: Tuning) -> Tuning:
    """The advice, with a `tune` command for each setting that the station would take."""
    point = site.points[advice.point.casefold()]
    reason = f"{condition_text(advice.condition)} alarm chatters"
    commands = [
        command_text("tune", point.name, **{setting.key: setting.typed}, reason=reason)
        for setting in _usable_settings(advice, site, point)
    ]
    return replace(advice, commands=tuple(commands))


def with_trials(
    advice: Sequence[Tuning], found: Sequence[Stretch], progress: ShowProgress = ignore_progress
) -> tuple[Tuning, ...]:
    """The advice, with what each setting would have done to all of its point's alarms. Raises BadInput."""
    site = found[-1].last_site()
    variants = [
        _Variant(place, setting, Comparison())
        for place, each in enumerate(advice[:MAX_ALARMS_TRIED])
        if (point := site.find(each.point))
        for setting in _usable_settings(each, site, point)
    ]
    if variants:
        _play(variants, found, (site, found[0].first_site()), progress)
    return tuple(
        replace(each, tried=tuple(_trial(variant) for variant in variants if variant.advice == place))
        for place, each in enumerate(advice)
    )


def _play(
    variants: Sequence[_Variant], found: Sequence[Stretch], sites: Sequence[Site], progress: ShowProgress
) -> None:
    masters = {group.master.casefold() for site in sites for group in site.groups}
    batches = _share_engines(variants, masters)
    changes = [Change(points={key: each.setting.point for key, each in batch.items()}) for batch in batches]
    keys = [key for batch in batches for key in batch]
    only = points_bearing_on(keys, (each.setting.point for each in variants), sites)
    for stretch in found:
        for old, *sides in of_record(stretch, [Change(), *changes], only, progress):
            for batch, new in zip(batches, sides, strict=True):
                for key, variant in batch.items():
                    variant.comparison.add(_of_point(old, key), _of_point(new, key))


def _share_engines(variants: Sequence[_Variant], masters: set[str]) -> list[dict[str, _Variant]]:
    """The variants that each engine will try, by their points' keys. A master affects others, so it is tried alone."""
    alone: list[dict[str, _Variant]] = []
    together: list[dict[str, _Variant]] = []
    for variant in variants:
        key = variant.setting.point.name.casefold()
        if key in masters:
            alone.append({key: variant})
        elif with_room := [batch for batch in together if key not in batch]:
            with_room[0][key] = variant
        else:
            together.append({key: variant})
    return [*together, *alone]


def _of_point(events: list[Event], key: str) -> list[Event]:
    return [event for event in events if (event.point or "").casefold() == key]


def _trial(variant: _Variant) -> Trial:
    old, new = variant.comparison.old, variant.comparison.new
    lost = old.alone()
    longest = max((each.lasted or 0 for each in lost), default=0)
    return Trial(variant.setting.key, old.presented, new.presented, len(lost), longest)
