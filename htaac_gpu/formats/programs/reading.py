"""From the text of a program to its model."""

from collections.abc import Callable

from htaac_gpu.formats.model import Model
from htaac_gpu.formats.programs.binary import BinaryProgram
from htaac_gpu.formats.programs.program import Program
from htaac_gpu.formats.programs.survey import Survey
from htaac_gpu.formats.programs.values import NumberError
from htaac_gpu.formats.text import Text


def read_program(text: Text, parse: Callable[[Text], Program]) -> Model:
    try:
        survey = Survey(text, parse(text))
        if survey.is_binary:
            return BinaryProgram(survey).model()
        from htaac_gpu.formats.programs.general import general_model

        return general_model(survey)
    except NumberError as error:
        raise text.error(None, str(error)) from None
