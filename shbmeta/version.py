"""The release number, which reports quote."""

__version__ = "0.4.0"
