"""Train on a Parquet table, keep the model up to date, and align the table in a Beam pipeline.

python examples/pipeline.py pairs.parquet MODEL aligned --columns en,fr,id
"""

import argparse

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

import wordweave
from wordweave.transforms import AlignPairs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", help="Parquet files")
    parser.add_argument("model", help="the model's folder")
    parser.add_argument("output", help="the start of the names of the Parquet files to write")
    parser.add_argument("--columns", type=lambda text: text.split(","), help="SOURCE,TARGET[,ID]")
    parser.add_argument("--runner", help="default: this process")
    options, beam_options = parser.parse_known_args()

    # The first run trains the model. Later ones learn only the rows that are new.
    report = wordweave.update(
        beam.io.ReadFromParquet(options.pairs),
        model=options.model,
        columns=options.columns,
        runner=options.runner,
        beam_options=beam_options,
    )
    if report.status == "refused":
        raise SystemExit(report.reason)
    print(f"{report.status}: version {report.current} has {report.pairs} pairs")

    # Beam's DirectRunner would first try to download Prism.
    runner = options.runner or "FnApiRunner"
    with beam.Pipeline(runner, PipelineOptions(beam_options)) as pipeline:
        (
            pipeline
            | beam.io.ReadFromParquet(options.pairs)
            | AlignPairs(options.model, columns=options.columns, rows=True)
            | beam.Filter(lambda row: row.links)
            | beam.io.WriteToParquet(options.output, file_name_suffix=".parquet")
        )


if __name__ == "__main__":
    main()
