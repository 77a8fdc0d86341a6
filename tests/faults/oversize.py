"""Files past each limit, offered to lekdb under a 1 GB memory cap: `python -m tests.faults.oversize FOLDER`."""

import json
import resource
import sys
import time
import zipfile
from pathlib import Path

CAP = 2**30
HEADER = b"Lek,Year,Males\n"


def write_files(folder):
    from lekdb.files.readers import limits

    with (folder / "size.csv").open("wb") as file:
        file.write(HEADER)
        file.truncate(limits.FILE_BYTES + 1)
    (folder / "rows.csv").write_bytes(HEADER + b"A,2010,5\n" * (limits.ROWS + 1))
    (folder / "columns.csv").write_bytes((b"x," * limits.COLUMNS + b"x\n") * 1000)
    (folder / "cell.csv").write_bytes(HEADER + b"A" * (limits.CELL_CHARACTERS + 1) + b",2010,5\n")
    with zipfile.ZipFile(folder / "unpacked.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for number in range(3):
            with archive.open(f"{number}.csv", "w") as member:
                for _ in range(limits.UNPACKED_BYTES // 3_000_000 + 1):
                    member.write(b"0" * 1_000_000)
    return sorted(folder.iterdir())


def main(folder):
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))
    import lekdb

    outcomes = {}
    for path in write_files(folder):
        start = time.perf_counter()
        try:
            lekdb.Database(folder / "store.sqlite").ingest("WY", path)
        except lekdb.DataError as error:
            outcomes[path.name] = {"seconds": round(time.perf_counter() - start, 2), "message": str(error)}
        path.unlink()
    print(json.dumps(outcomes, indent=2))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
