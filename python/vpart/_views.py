"""Pieces of what `repr` and a notebook show."""

SIZE_PREFIXES = "BKMGTP"


def escape(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def show_size(size: int) -> str:
    power = min((max(size, 1).bit_length() - 1) // 10, len(SIZE_PREFIXES) - 1)
    return f"{size / 1024**power:.1f}".removesuffix(".0") + SIZE_PREFIXES[power]


def notebook_view(title: str, table: str, notes: list[str]) -> str:
    """`table` is HTML, and the rest is text. The classes keep a notebook from setting an id like `$x$` as a formula."""
    small = "".join(f"<div><small>{escape(note)}</small></div>" for note in notes)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><div><b>{escape(title)}</b></div>'
        f'<div style="white-space: pre">{table}</div>{small}</div>'
    )
