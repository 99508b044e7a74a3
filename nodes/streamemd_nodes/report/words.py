"""Numbers as the report words them."""


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def percent(part: float, whole: float) -> str:
    """Only none and all are shown as 0 and 100."""
    share = 100 * part / max(whole, 1)
    return f"{share:.0f} %" if share in (0, 100) else f"{min(max(share, 0.1), 99.9):.1f} %"
