from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.cli.terminal import Terminal


def configure(parser: Parser) -> None:
    arguments.add_corpus(parser)
    parser.add_argument(
        "--model", metavar="DIR", required=True, help="the folder to save the model in"
    )
    arguments.add_training(parser)
    arguments.add_execution(parser)


def run(options: Options) -> None:
    terminal, training = Terminal(options.quiet), arguments.training_of(options)
    from wordweave.pipeline.new_model import train

    manifest = train(arguments.run_of(options), training, options.model).manifest
    terminal.note(
        f"trained on {manifest.corpus.pairs:,} distinct pairs in {terminal.elapsed()}; "
        f"the model is in {options.model}"
    )
    arguments.suggest_encoder(options, manifest, terminal)
