"""What a study is: frozen typed records, and the one schema."""

from gep.case.case import Case
from gep.case.schema import Fault, Record, Table, column

__all__ = ["Case", "Fault", "Record", "Table", "column"]
