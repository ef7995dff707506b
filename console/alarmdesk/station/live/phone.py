"""A live station's page for acknowledging from a phone: its links, its server, and what its button does."""

import asyncio
import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from alarmdesk.callout import page
from alarmdesk.callout.acknowledging import Form, Result, acknowledge
from alarmdesk.callout.links import Link, Links
from alarmdesk.callout.overview import overview
from alarmdesk.engine.engine import Step
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.state import Alarm
from alarmdesk.journal.saved import SharedRows
from alarmdesk.site.callouts import CalloutList, Destination
from alarmdesk.site.loader import SiteFile
from alarmdesk.site.phone import PhoneConfig
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.station.views.pulse import Pulse
from alarmdesk.text import SECOND

if TYPE_CHECKING:
    from alarmdesk.callout.web import PageServer

# These are for one minute. All unknown links count as one, so that guessing locks nobody out.
MAX_REQUESTS_PER_LINK = 30
MAX_REQUESTS_IN_ALL = 600
RETRY = 5 * SECOND
MAX_RESULTS = 1000  # that are remembered
NOT_SAVED = Result(False, "The station's journal is failing, so what is done here is not saved.")


class LivePhone:
    def __init__(
        self, runtime: Runtime, pulse: Pulse, lists: Sequence[CalloutList], saved: SharedRows
    ) -> None:
        self._runtime, self._engine, self._pulse, self._lists = runtime, runtime.engine, pulse, lists
        self._links = Links(saved, [each for callout in lists for each in callout.to])
        runtime.writer.tables.append(self._links)
        self._links.rename(self._engine.renamed_at_start)
        runtime.before_commit.append(self._follow_renames)
        self._results: dict[tuple[str, str], Result] = {}  # by token and id, the oldest first
        self._drawing = (
            asyncio.Lock()
        )  # One page is drawn at a time, so that many cannot crowd out the alarms.
        self._config: PhoneConfig | None = None
        self._server: PageServer | None = None
        self._retry_at = self._minute = 0
        self._requests: Counter[str] = Counter()

    def _follow_renames(self, step: Step) -> None:
        for renaming in step.renamings:
            self._links.rename(renaming)

    def configure(self, site: SiteFile) -> list[str]:
        """Start, stop or move, as the site now asks. Returns what went wrong."""
        self._config = config = site.phone
        self._lists = site.callouts
        destinations = {each.name for callout in site.callouts for each in callout.to}
        self._links.keep_only(destinations if config else set())
        if self._server and not (config and config.listen == self._server.listen):
            self.stop()
        return self._serve(config) if config else []

    def _serve(self, config: PhoneConfig) -> list[str]:
        from alarmdesk.callout.web import PageServer  # It needs the extra.

        self._retry_at = self._engine.now + RETRY
        try:
            if self._server:
                self._server.renew(config)
            else:
                self._server = PageServer(config, self)
        except OSError as error:
            host, port = config.listen
            if self._server:
                return [f"The phone page keeps its old certificate: {error.strerror}"]
            return [
                f"The phone page cannot be served at {host}:{port}, so calls have no link: {error.strerror}"
            ]
        return []

    def poll(self) -> None:
        """Drop expired links, and try again to serve the page if that has failed."""
        if config := self._config:
            self._links.expire(self._engine, self._engine.now - config.expires)
            if not self._server and self._engine.now >= self._retry_at and not self._serve(config):
                self._runtime.log(EventKind.CALLOUT, "The phone page is now being served")

    def stop(self) -> None:
        if self._server:
            self._server.close()
            self._server = None

    def show_to(self, to: Destination, alarms: Sequence[Alarm]) -> None:
        if self._config:
            self._links.note_sent(to, alarms, self._engine.now)

    def link(self, to: Destination, alarms: Sequence[Alarm]) -> str:
        """Note that a message about these alarms is going out, and return a link for it if there can be one."""
        self.show_to(to, alarms)
        if not (self._config and self._server):
            return ""
        return f"{self._config.url}/{self._links.add(to, self._engine.now, is_test=not alarms)}"

    # For the server

    def admits(self, token: str) -> bool:
        minute = self._engine.now // (60 * SECOND)
        if minute != self._minute:
            self._minute, self._requests = minute, Counter()
        key = token if self._links.find(token) else ""
        if self._requests[key] >= MAX_REQUESTS_PER_LINK or self._requests.total() >= MAX_REQUESTS_IN_ALL:
            return False
        self._requests[key] += 1
        return True

    def _live_link(self, token: str) -> Link | None:
        self._runtime.tick()
        self.poll()
        return self._links.find(token) if self._server else None

    async def page(self, token: str, result_id: str) -> str | None:
        async with self._drawing:
            link = self._live_link(token)
            if link is None:
                return None
            results = [self._results[token, result_id]] if (token, result_id) in self._results else []
            if self._runtime.writer.failure:
                results.append(NOT_SAVED)
            lists = [callout for callout in self._lists if any(to.name == link.to for to in callout.to)]
            found = await overview(self._engine, link, self._links.sent_to(link), lists)
            return await page.alarms_page(self._engine, self._pulse.epoch, link, found, results)

    async def submit(self, token: str, form: Form) -> str | None:
        link = self._live_link(token)
        if link is None:
            return None
        # A second tap sends the same form, and so gets the first one's result.
        result_id = hashlib.sha256(repr(form).encode()).hexdigest()[:16]
        if (token, result_id) not in self._results:
            self._results[token, result_id] = acknowledge(
                self._engine, self._runtime.apply, self._pulse.epoch, self._links, link, form
            )
            if len(self._results) > MAX_RESULTS:
                del self._results[next(iter(self._results))]
        await self._runtime.save()
        return result_id
