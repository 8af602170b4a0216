"""Warnings go to the logger `reasc`, which is silent until its user gives it a handler."""


def warn(message: str) -> None:
    import logging  # This is slow to import, and seldom needed.

    logger = logging.getLogger("reasc")
    if not logger.handlers:
        logger.addHandler(logging.NullHandler())
    logger.warning("%s", message)
