"""Text and tables as people, Windows and spreadsheets save them."""

from alarmdesk.tables.encoding import read_text
from alarmdesk.tables.numbers import Numbers, UnclearNumber
from alarmdesk.tables.opening import open_table
from alarmdesk.tables.records import Records, read_records
from alarmdesk.tables.table import TRUTH, Block, Row, Table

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
