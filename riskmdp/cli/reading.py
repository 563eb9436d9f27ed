"""The model that the flags describe."""

import os
import warnings
from argparse import Namespace

from ..errors import ModelError
from ..model.constructors.roads import deployment
from ..model.constructors.tables import read_table
from ..model.mdp import MDP
from ..readers.frames import OUTCOMES
from ..readers.links.deployments import EDGES
from ..readers.tables.files import read_file
from ..readers.tables.headers import Headers, Layout


def read_model(options: Namespace) -> MDP:
    """``solve`` reads outcomes and ``deploy`` reads edges; ``check`` goes by the headers."""
    arguments = {
        "start": options.start,
        "goal": options.goal,
        "columns": dict(options.column or ()),
        "sheet": options.sheet,
        "encoding": options.encoding,
        "decimal": options.decimal,
    }
    speeds = dict(getattr(options, "speed", None) or ()) or None
    if options.command == "deploy" or speeds:
        if _has_headers(OUTCOMES, options):
            raise ModelError(
                f"{options.file} has a column of actions, so it is a table of outcomes, for "
                "'riskmdp solve'. If it does hold edges, leave that column out with --column."
            )
        return deployment(options.file, speeds=speeds, **arguments)
    try:
        return read_table(options.file, **arguments)
    except ModelError as error:
        if _has_headers(OUTCOMES, options) or not _has_headers(EDGES, options):
            raise
        if options.command == "solve":
            raise ModelError(f"{error} For a table of edges, use 'riskmdp deploy'.") from None
    return deployment(options.file, **arguments)


def _has_headers(layout: Layout, options: Namespace) -> bool:
    if not os.path.isfile(os.path.expanduser(options.file)):
        return False  # a pipe can be read only once
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            headers = Headers(layout, dict(options.column or ()))
            read_file(options.file, headers, options.sheet, options.encoding, options.decimal)
        except ModelError:
            return False
    return True
