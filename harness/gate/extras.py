"""What a test says about itself through Allure's interface and pytest's. It is shown, and decides nothing."""

from pydantic import BaseModel


class Attached(BaseModel):
    name: str
    path: str
    """One of the case's files of evidence."""
    type: str = ""


class Section(BaseModel):
    """An `allure.step`."""

    title: str
    status: str = "passed"
    """In Allure's words."""
    parameters: dict[str, str] = {}
    steps: tuple[int, int] = (0, 0)
    measurements: tuple[int, int] = (0, 0)
    """Each is the slice of the case's list that was added inside it."""
    attachments: list[Attached] = []
    sections: list["Section"] = []


class Extras(BaseModel):
    title: str = ""
    description: str = ""
    labels: list[tuple[str, str]] = []
    links: list[tuple[str, str, str]] = []
    """The type, address and name of each."""
    parameters: dict[str, str] = {}
    attachments: list[Attached] = []
    sections: list[Section] = []
