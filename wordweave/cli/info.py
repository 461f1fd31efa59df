import dataclasses
import json
from contextlib import suppress
from typing import TYPE_CHECKING

from wordweave.cli.arguments import Options, Parser
from wordweave.cli.terminal import Terminal
from wordweave.core.controls import visible
from wordweave.core.errors import ModelError

if TYPE_CHECKING:
    from wordweave.store.manifest import Health, Manifest

_HEALTH_COLUMNS = "{:>7}{:>12}{:>9}"
_HEALTH = _HEALTH_COLUMNS.format("score", "mismatched", "unknown")


def configure(parser: Parser) -> None:
    parser.add_argument("model", metavar="DIR", help="a saved model; its files are checked too")
    parser.add_argument("--version", type=int, metavar="N", help="default: the current one")
    parser.add_argument("--json", action="store_true", help="print the manifest and the versions")


def run(options: Options) -> None:
    from wordweave import files
    from wordweave.store.folder import ModelFolder

    folder = ModelFolder(files.absolute(options.model))
    manifest = folder.open(options.version)
    folder.verify(manifest)
    current, listing = None, folder.listing()
    with suppress(ModelError):  # another version can still be looked at
        current = folder.current()
    whole = [each for each in listing.values() if not isinstance(each, ModelError)]
    versions = [
        {
            "version": each.version,
            "created": each.created,
            "made_by": each.made_by,
            "pairs": each.corpus.pairs,
            "current": current is not None and each.version == current.version,
            "refused": each.refused,
            "health": each.health and dataclasses.asdict(each.health),
        }
        for each in whole
    ]
    for number, each in listing.items():
        if isinstance(each, ModelError) or (
            # An update may have removed it since the listing.
            number != manifest.version and not folder.intact(each) and folder.finished(number)
        ):
            Terminal(quiet=True).warn(f"version {number} is damaged, and cannot be used")
    if options.json:
        print(json.dumps(json.loads(manifest.to_json()) | {"versions": versions}, indent=1))
        return
    print("\n".join(map(visible, [*_summary(manifest), "", *_steps(manifest)])))
    if manifest.file_health:
        print(f"\n{'new pairs':>11}{_HEALTH}  file")
    for name, health in manifest.file_health.items():
        print(visible(f"{health.pairs:>11,}{_columns(health)}  {name}"))
    print(f"\n{'version':>7}  {'created':<25}  {'by':<8}  {'pairs':>11}{_HEALTH}")
    for each in whole:
        line = f"{each.version:>7}  {each.created}  {each.made_by:<8}  {each.corpus.pairs:>11,}"
        state = f"refused: {each.refused}" if each.refused else ""
        if current and each.version == current.version:
            state = "current"
        print(visible(f"{line}{_columns(each.health)}  {state}".rstrip()))


def describe(health: "Health") -> str:
    score, mismatched, unknown = _figures(health)
    return f"score {score}, {mismatched} mismatched, {unknown} unknown words"


def _figures(health: "Health") -> tuple[str, str, str]:
    mismatched = "?" if health.mismatched is None else f"{health.mismatched:.1%}"
    return f"{health.score:.2f}", mismatched, f"{health.unknown_words:.1%}"


def _columns(health: "Health | None") -> str:
    return _HEALTH_COLUMNS.format(*(_figures(health) if health else ("", "", "")))


def _summary(manifest: "Manifest") -> list[str]:
    from wordweave.corpus.raw_text import describe

    recipe, decoding, words = manifest.recipe, manifest.decoding, manifest.vocabulary
    settings = recipe.settings | decoding.settings
    reading = manifest.corpus.reading
    pieces = f", in {reading['subwords']} pieces" if reading["subwords"] else ""
    rows = {
        "languages": manifest.languages and " to ".join(manifest.languages),
        "method": recipe.method,
        "settings": " ".join(f"{name}={str(value).lower()}" for name, value in settings.items()),
        "threshold": decoding.threshold,
        "symmetrize": decoding.symmetrize,
        "encoder": decoding.encoder
        and "{name}, revision {revision}".format(**vars(decoding.encoder)),
        "conventions": decoding.conventions
        and f"learnt from {len(decoding.conventions.pairs.split()):,} gold pairs",
        "letter case": "kept" if recipe.keep_case else "ignored",
        "text": describe(reading["raw"]) + pieces,
        "started from": recipe.start_from,
        "glossary": manifest.glossary and f"{manifest.glossary.rows:,} word pairs",
        "corpus": f"{manifest.corpus.pairs:,} distinct pairs",
        "words": f"{words['source'].rows:,} source, {words['target'].rows:,} target",
        "size": f"{sum(file.size for file in manifest.files()) / 1e6:.1f} MB",
        "version": f"{manifest.version}, written by wordweave {manifest.written_by}",
    }
    return [f"{name:<13}{value}" for name, value in rows.items() if value is not None]


def _steps(manifest: "Manifest") -> list[str]:
    lines = [
        f"step  {'kind':<14}{'pairs':>11}{'seconds':>9}{'entries':>13}{'links/word':>12}"
        f"{'perplexity':>12}{'AER':>8}"
    ]
    for number, step in enumerate(manifest.steps, 1):
        linked = "" if step.linked is None else f"{step.linked:.3f}"
        fit = "" if step.perplexity is None else f"{step.perplexity:.2f}"
        aer = "" if step.aer is None else f"{100 * step.aer:.2f}%"
        kept = "  kept" if number == manifest.kept_step < len(manifest.steps) else ""
        lines.append(
            f"{number:>4}  {step.kind:<14}{step.pairs:>11,}{step.seconds:>9.1f}"
            f"{sum(step.entries.values()):>13,}{linked:>12}{fit:>12}{aer:>8}{kept}".rstrip()
        )
    return lines
