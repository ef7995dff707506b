"""Text and tables as people, Windows and spreadsheets save them."""

from alarmdesk.readers.tables.encoding import read_text
from alarmdesk.readers.tables.numbers import Numbers, UnclearNumber
from alarmdesk.readers.tables.opening import open_table
from alarmdesk.readers.tables.records import Records, read_records
from alarmdesk.readers.tables.table import TRUTH, Block, Row, Table

__all__ = [
    "TRUTH",
    "Block",
    "Numbers",
    "Records",
    "Row",
    "Table",
    "UnclearNumber",
    "open_table",
    "read_records",
    "read_text",
]
