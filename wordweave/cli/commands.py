"""The subcommands. Each one's module has configure(parser) and run(options), and light imports."""

# name: (module, summary)
COMMANDS = {
    "align": ("cli.align", "train on a corpus and align it, or align it with a saved model"),
    "train": ("cli.train", "train a model and save it"),
    "update": ("cli.update", "bring a model up to date with a corpus that has grown"),
    "info": ("cli.info", "show what a model is, how its training went, and its versions"),
    "rollback": ("cli.rollback", "make an earlier version of a model current"),
    "eval": ("cli.evaluate", "score links against gold links"),
    "tune": ("cli.tune", "fit a model's threshold and decoding to your gold links"),
    "symmetrize": ("cli.symmetrize", "combine the links of two directions"),
    "parse": ("cli.parse", "make dependency trees for tokenised text"),
    "filter": ("cli.filter", "part a corpus into good and bad pairs"),
    "lexicon": ("cli.lexicon", "write a model's bilingual dictionary"),
    "lookup": ("cli.lookup", "list the translations of a fragment, with examples"),
    "phrases": ("cli.phrases", "write a phrase table"),
    "project": ("cli.project", "carry labels or inline tags from source to target"),
    "show": ("cli.show", "draw a pair's links in the terminal"),
    "view": ("cli.view", "write a web page of pairs and their links"),
    "fast_align": ("cli.dropins.fast_align", "stand in for fast_align"),
    "force_align": ("cli.dropins.force_align", "stand in for force_align.py"),
    "atools": ("cli.dropins.atools", "stand in for atools"),
    "eflomal-align": ("cli.dropins.eflomal_align", "stand in for eflomal-align"),
    "eflomal-makepriors": ("cli.dropins.eflomal_makepriors", "stand in for eflomal-makepriors"),
    "shims": ("cli.dropins.shims", "write the stand-ins as executables under the original names"),
}
