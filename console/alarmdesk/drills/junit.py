"""A headless replay's checks as JUnit XML, for a CI server."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree as xml

from alarmdesk.drills.score import Result
from alarmdesk.problems import BadInput
from alarmdesk.text import clean, fit_for_xml


def _safe(text: object) -> str:
    return fit_for_xml(clean(str(text)))


class Junit:
    """Gathers a test suite for each file, with a test case for each check."""

    def __init__(self) -> None:
        self._root = xml.Element("testsuites", name="alarmdesk")

    def _suite(self, file: Path, tests: int, failures: int = 0, errors: int = 0) -> xml.Element:
        counts = {"tests": str(tests), "failures": str(failures), "errors": str(errors)}
        return xml.SubElement(self._root, "testsuite", {"name": _safe(file), **counts})

    def add(self, file: Path, results: Sequence[Result]) -> None:
        suite = self._suite(file, len(results), sum(bool(result.failure) for result in results))
        for result in results:
            line, failure = result.line, result.failure
            name = _safe(f"line {line.number}: {line.command.text}")
            case = xml.SubElement(
                suite,
                "testcase",
                name=name,
                classname=_safe(file.stem),
                file=_safe(file),
                line=str(line.number),
            )
            if failure:
                xml.SubElement(case, "failure", message=_safe(failure))

    def add_unusable(self, file: Path, error: BadInput) -> None:
        suite = self._suite(file, 1, errors=1)
        case = xml.SubElement(suite, "testcase", name="loads", classname=_safe(file.stem))
        details = xml.SubElement(case, "error", message=_safe(error.problems[0]))
        details.text = "\n".join(map(_safe, error.problems))

    def write(self, path: Path) -> None:
        for key in ("tests", "failures", "errors"):
            self._root.set(key, str(sum(int(suite.attrib[key]) for suite in self._root)))
        xml.indent(self._root)
        xml.ElementTree(self._root).write(path, encoding="utf-8", xml_declaration=True)
