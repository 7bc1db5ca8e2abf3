"""Every design with a known truth, by family and by name."""

from designs import additive, hard, links, literature, modified, sampling, triangular

FAMILIES = {
    module.__name__.removeprefix("designs."): module.DESIGNS
    for module in (additive, triangular, links, sampling, literature, hard, modified)
}
DESIGNS = {name: design for family in FAMILIES.values() for name, design in family.items()}


def named(words: list[str] | None) -> list[str]:
    """The designs that these words name, each a design or a family. None names them all."""
    if not words:
        return list(DESIGNS)
    if unknown := [word for word in words if word not in FAMILIES | DESIGNS]:
        raise SystemExit(f"No design is named {unknown[0]}. Use: {', '.join(FAMILIES | DESIGNS)}.")
    return list(dict.fromkeys(name for word in words for name in FAMILIES.get(word, [word])))
