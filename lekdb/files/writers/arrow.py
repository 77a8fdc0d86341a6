"""What the writers of all formats share."""

import datetime as dt

import pandas as pd
import pyarrow as pa

# Stands in for the time of writing, which would make each copy differ.
NO_TIME = dt.datetime(2000, 1, 1, tzinfo=dt.UTC)


def as_arrow(frame: pd.DataFrame) -> pa.Table:
    table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
    types = {pa.timestamp("s"): pa.date32(), pa.large_string(): pa.string()}
    return table.cast(
        pa.schema([(field.name, types.get(field.type, field.type)) for field in table.schema])
    ).combine_chunks()
