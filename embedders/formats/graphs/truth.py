"""The words for true and false, in other tools' graph files. Our own files take fewer."""

_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_UNSET = ("", "none")


def truth_of(value: object, unset: bool | None) -> object:
    """Return True or False for a word that means one, `unset` for a blank or `none`, and else the value as it is."""
    if value is None:
        return None
    word = str(value).strip().lower()
    return unset if word in _UNSET else _WORDS.get(word, value)
