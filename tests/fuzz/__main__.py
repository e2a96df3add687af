"""`python -m tests.fuzz TARGET [libFuzzer's flags]`. The corpus, and any input that fails, are kept in .cache/fuzz."""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["rerail"]):
    from tests.fuzz.targets import TARGETS


def main(name="", *flags):
    if name not in TARGETS:
        sys.exit(f"Name one of: {', '.join(TARGETS)}")
    corpus = Path(__file__).parents[2] / ".cache/fuzz" / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(TARGETS[name].seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    atheris.Setup([sys.argv[0], f"-artifact_prefix={corpus}-", "-timeout=20", *flags, str(corpus)], TARGETS[name].run)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
