"""The SVD solvers and the paper's simulation: `python -m benchmarks.svd`."""

from benchmarks.common import print_table
from eigenbeat.settings import Settings
from eigenbeat.studies.separation import run_study


def main() -> None:
    for table in run_study([], Settings()).tables.values():
        rows = [
            [f"{value:.3g}" if isinstance(value, float) else value for value in row.values()]
            for row in table.to_pylist()
        ]
        print_table(table.column_names, rows)


if __name__ == "__main__":
    main()
