"""A live station's page for acknowledging from a phone: its links, its server, and what its button does."""

import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from alarmdesk.callout import page
from alarmdesk.callout.links import Links
from alarmdesk.engine.engine import Step
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.state import Alarm
from alarmdesk.journal.saved import SharedRows
from alarmdesk.site.callouts import Destination
from alarmdesk.site.loader import SiteFile
from alarmdesk.site.phone import PhoneConfig
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.text import SECOND, count

if TYPE_CHECKING:
    from alarmdesk.callout.web import PageServer

# These are for one minute. All unknown links count as one, so that guessing locks nobody out.
MAX_REQUESTS_PER_LINK = 30
MAX_REQUESTS_IN_ALL = 600
RETRY = 5 * SECOND


class LivePhone:
    def __init__(self, runtime: Runtime, saved: SharedRows) -> None:
        self._runtime, self._engine, self._links = runtime, runtime.engine, Links(saved)
        runtime.writer.tables.append(self._links)
        self._links.rename(self._engine.renamed_at_start)
        runtime.before_commit.append(self._follow_renames)
        self._run = uuid.uuid4().hex  # This tells this run's pages from an earlier run's.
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
            self._links.drop_until(self._engine.now - config.expires)
            if not self._server and self._engine.now >= self._retry_at and not self._serve(config):
                self._runtime.log(EventKind.CALLOUT, "The phone page is now being served")

    def stop(self) -> None:
        if self._server:
            self._server.close()
            self._server = None

    def link(self, to: Destination, alarms: Sequence[Alarm]) -> str:
        if not (self._config and self._server):
            return ""
        return f"{self._config.url}/{self._links.add(to.name, alarms, self._engine.now)}"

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

    async def page(self, token: str, form: Mapping[str, str] | None) -> str | None:
        runtime, engine = self._runtime, self._engine
        runtime.tick()
        self.poll()
        link = self._links.find(token)
        if not (self._server and link):
            return None
        if form is None:
            return page.alarms_page(engine, link, self._run)
        acts, missed = page.acknowledgements(engine, link, self._run, form)
        done = sum(not runtime.apply(act).failures for act in acts)
        answer = "Nothing was acknowledged." if missed or acts else "Already acknowledged."
        if done:
            answer = f"Acknowledged {count(done, 'alarm')}."
        if missed:
            answer += f" {count(missed, 'alarm')} had changed since the page was drawn."
        saved = await runtime.save()
        if not saved:
            answer += " The station's journal is failing, so this is not saved."
        return page.alarms_page(
            engine, link, self._run, answer, ok=saved and not missed and done == len(acts)
        )
