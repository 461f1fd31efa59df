from functools import partial
from importlib.util import find_spec

from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.cli.terminal import Terminal
from wordweave.core.errors import SettingError


def configure(parser: Parser) -> None:
    arguments.add_model(parser, required=False)
    parser.add_argument("--host", default="127.0.0.1", help="default: %(default)s")
    parser.add_argument(
        "--port", type=int, default=8000, help="0 takes a free one; default: %(default)s"
    )
    parser.add_argument(
        "--max-bytes",
        type=int,
        default=1 << 20,
        metavar="N",
        help="the size limit of a request's body; default: %(default)s",
    )
    parser.add_argument(
        "--max-connections",
        type=int,
        default=1000,
        metavar="N",
        help="how many connections may be open; default: %(default)s",
    )
    parser.add_argument(
        "--timeout",
        type=int,
        default=30,
        metavar="SECONDS",
        help="how long a client may take to send a request or read an answer; default: %(default)s",
    )
    parser.add_argument(
        "--threshold", type=float, metavar="P", help="the confidence that a link must exceed"
    )
    parser.add_argument(
        "--glossary", metavar="FILE", help="known translations: source TAB target [TAB weight]"
    )
    arguments.add_language_check(parser)
    arguments.add_encoder(parser)
    arguments.add_quiet(parser)


def run(options: Options) -> None:
    for name in ("max_bytes", "max_connections", "timeout"):
        if (value := getattr(options, name)) < 1:
            raise SettingError(f"--{name.replace('_', '-')} must be at least 1, not {value}")
    if not all(map(find_spec, ("fastapi", "httptools", "uvicorn", "uvloop"))):
        raise SettingError('the server needs its extra; install it with: pip install ".[serve]"')
    from wordweave.api.aligner import choose
    from wordweave.serve.app import listen, serve
    from wordweave.serve.connection import Limits
    from wordweave.serve.service import Service

    terminal, model, version = Terminal(options.quiet), options.model, options.version
    chosen = options.threshold, None, None, options.glossary, options.encoder, options.device
    followed = model if version is None else None
    with listen(options.host, options.port) as listener:
        load = partial(
            choose,
            model,
            version,
            *chosen,
            reverse=options.reverse_model,
            check_languages=options.check_languages,
        )
        service = Service(load, followed, terminal)
        host, port = listener.getsockname()[:2]
        address = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        terminal.note(f"serving version {service.version.number} on {address}")
        limits = Limits(options.max_bytes, options.max_connections, options.timeout)
        serve(service, listener, limits)
