"""A combiner for Arrow tables of counts."""

from collections.abc import Callable
from typing import Any

import apache_beam as beam
import pyarrow as pa

_WAITING = 8  # tables that are held before they are summed


class SumTables(beam.CombineFn):
    def __init__(self, add: Callable[[list[pa.Table]], pa.Table]) -> None:
        self._add = add

    def create_accumulator(self) -> Any:
        return []

    def add_input(self, tables: Any, table: Any) -> Any:
        tables.append(table)
        return self.compact(tables) if len(tables) > _WAITING else tables

    def merge_accumulators(self, accumulators: Any) -> Any:
        merged: list[pa.Table] = []
        for table in (table for tables in accumulators for table in tables):
            merged = self.add_input(merged, table)
        return merged

    def compact(self, tables: Any) -> Any:
        return [self._add(tables)] if len(tables) > 1 else tables

    def extract_output(self, tables: Any) -> Any:
        return self._add(tables)
