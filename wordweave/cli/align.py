from typing import TYPE_CHECKING

from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.cli.terminal import Terminal
from wordweave.core.errors import SettingError
from wordweave.core.options import Output

if TYPE_CHECKING:
    from wordweave.decoding.decoder import ModelChoice


def configure(parser: Parser) -> None:
    arguments.add_corpus(parser)
    parser.add_argument("--save", metavar="DIR", help="save the trained model in this folder")
    arguments.add_model(parser, required=False)
    arguments.add_output(parser, "default: stdout")
    arguments.add_training(parser)
    arguments.add_execution(parser)


def run(options: Options) -> None:
    terminal, output = arguments.terminal_of(options), arguments.output_of(options)
    if options.model is None:
        if options.version is not None:
            raise SettingError("--version chooses among the versions of a --model")
        if options.reverse_model:
            raise SettingError("--reverse-model needs a saved --model")
        training = arguments.training_of(options)
        from wordweave.pipeline.new_model import train

        manifest, lines, links = train(arguments.run_of(options), training, options.save, output)
    else:
        if options.save is not None:
            raise SettingError(
                "--model aligns with a trained model, and --save trains one; give one"
            )
        arguments.refuse_training_options(options)
        model = arguments.model_of(options)
        manifest, (lines, links) = model.manifest, _align(options, model, output, terminal)
    saved = f"; the model is in {options.save}" if options.save else ""
    terminal.note(f"made {links:,} links for {lines:,} pairs in {terminal.elapsed()}{saved}")
    arguments.suggest_encoder(options, manifest, terminal)


def _align(
    options: Options, model: "ModelChoice", output: Output, terminal: Terminal
) -> tuple[int, int]:
    hints = arguments.hints_of(options)
    from wordweave.pipeline.stream import stream

    corpus, execution = arguments.corpus_of(options, model), arguments.execution_of(options)
    if streamed := stream(corpus, execution, terminal, model, hints, output):
        return streamed
    from wordweave.pipeline.align import align

    return align(arguments.run_of(options, model), model, hints, output)[1:]
