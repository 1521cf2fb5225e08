"""Okabe and Ito's colours, safe for colour-blind readers. Shapes differ as well."""

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
INK = "#1B1F24"
SLATE = "#57606A"
GREY = "#8C959F"
PALE_GREY = "#CDD3DA"
PALE_BLUE = "#DCECF7"
WHITE = "#FFFFFF"

SERIES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK, GREY)
MARKERS = "osD^vPX*"
TEAM = (BLUE, "#AA3377", "#117733", INK, "#7A4FC9", "#8C510A")
"""Dark enough for a white number, which is what tells defenders apart."""
IN_PICTURES = (WHITE, PALE_BLUE, PALE_GREY, GREY, SLATE, ORANGE, GREEN, VERMILION, *TEAM)


def of_defender(number: int) -> str:
    """A defender's colour."""
    return TEAM[number % len(TEAM)]
