"""Sends through Apprise, and finds the failures that it reports as successes.

This takes over Apprise's log and watches every HTTP request, so it is only for a call's own process and for `check`.
"""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from logging.handlers import BufferingHandler
from typing import Any, NamedTuple
from urllib.parse import parse_qsl


class Result(IntEnum):
    """How a call ended. It is the exit status of the call's process."""

    SENT = 0
    UNKNOWN_URL = 10
    REFUSED = 11
    CLEAR_PASSWORD = 12
    REDIRECTED = 13
    LOGIN_PAGE = 14
    NOBODY_THERE = 15
    BAD_RECIPIENT = 16
    BAD_RECIPIENT_AND_REFUSED = 17


# Apprise tells of these only in its log, and each service has its own words.
_DROPPED = re.compile(
    r"\bdropp(ed|ing)\b|\bignor(ed|ing) invalid|^invalid/unrecognized|invalid and will be ignored",
    re.IGNORECASE,
)
_NOT_A_RECIPIENT = re.compile(r"Dropped an email header|Dropped invalid (\w+ )?Reply.To|Ignoring invalid XML")
_NOBODY_THERE = re.compile(r"There were no \w+ sessions")
_PASSWORD_FIELD = re.compile(rb"<input\b[^<>]*\btype\s*=\s*[\"']?password", re.IGNORECASE)


class Target(NamedTuple):
    """One of the Apprise URLs of a destination."""

    url: str
    service: Any  # None if Apprise does not understand the URL
    has_bad_recipient: bool


def targets(urls: str) -> Iterator[Target]:
    """Load each URL apart, so that a mistake in one stops no other."""
    import apprise
    from apprise.utils.parse import parse_urls

    for url in parse_urls(urls) or [urls]:  # type: ignore[no-untyped-call]
        with _warnings() as logged:
            service = apprise.Apprise.instantiate(url)
        dropped = any(_DROPPED.search(text) and not _NOT_A_RECIPIENT.match(text) for text in logged)
        yield Target(url, service, dropped or (service is not None and _has_unread_recipient(service, url)))


def _has_unread_recipient(service: Any, url: str) -> bool:
    """Apprise reads only the last `to=`. If that is empty or misspelled, it may send to the sender instead."""
    from apprise.utils.parse import is_email, is_phone_no

    if "to" not in service.template_args:
        return False
    options = [
        (key.lower(), value) for key, value in parse_qsl(url.partition("?")[2], keep_blank_values=True)
    ]
    given = {value.strip() for key, value in options if key == "to"}
    misspelled = any(
        re.fullmatch(r"\w{1,3}", key)
        and key not in service.template_args
        and (is_email(value) or is_phone_no(value))  # type: ignore[no-untyped-call]
        for key, value in options
    )
    return misspelled or len(given) > 1 or "" in given


def deliver(target: Target, title: str, body: str) -> Result:
    import apprise

    target.service.optional = False  # Under optional=yes, Apprise counts a failure as a success.
    with _warnings() as logged, _responses() as responses:
        sent = apprise.Apprise(target.service).notify(body, title, notify_type="failure", body_format="text")
    if any(_is_page(each) and _PASSWORD_FIELD.search(each.content) for each in responses):
        return Result.LOGIN_PAGE
    expects_redirect = re.search(r"[?&]redirect=(yes|true)(&|$)", target.url, re.IGNORECASE)
    if not expects_redirect and any(map(_was_turned_away, responses)):
        return Result.REDIRECTED
    if target.has_bad_recipient:
        return Result.BAD_RECIPIENT if sent else Result.BAD_RECIPIENT_AND_REFUSED
    if any(map(_NOBODY_THERE.match, logged)):
        return Result.NOBODY_THERE
    return Result.SENT if sent else Result.REFUSED


def _is_page(response: Any) -> bool:
    return "html" in response.headers.get("Content-Type", "").lower()


def _was_turned_away(response: Any) -> bool:
    """A redirect is harmless only if it kept the method, and so the message, and did not end at a web page."""
    if not response.history:
        return bool(response.is_redirect)
    return response.history[0].request.method != response.request.method or _is_page(response)


@contextmanager
def _warnings() -> Iterator[list[str]]:
    """Gather Apprise's warnings in a list, which is filled at the end. They quote secrets, so none is printed."""
    logger, handler = logging.getLogger("apprise"), BufferingHandler(sys.maxsize)
    texts: list[str] = []
    logger.propagate = False
    logger.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield texts
    finally:
        logger.removeHandler(handler)
        texts += [record.getMessage() for record in handler.buffer]


@contextmanager
def _responses() -> Iterator[list[Any]]:
    """Gather the last response to each HTTP request. Errors are left out, since Apprise judges those rightly."""
    from requests import Session

    responses: list[Any] = []
    request = Session.request

    def watched(*args: Any, **options: Any) -> Any:
        response = request(*args, **options)
        if response.ok:
            responses.append(response)
        return response

    Session.request = watched  # type: ignore[method-assign]
    try:
        yield responses
    finally:
        Session.request = request  # type: ignore[method-assign]
