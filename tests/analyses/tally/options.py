from lekdb.analyses.options import BaseOptions, File, Years, option
from lekdb.model.base import Model


class Settings(Model):
    fewest_males: int = option(10, "N", "A large lek has this many.", ge=1, common=True)


class Options(Settings, BaseOptions):
    years: Years = option(None, "A:B", "Only these years.")
    without: File | None = option(None, "TABLE", "Leks to leave out.")
