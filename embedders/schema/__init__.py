"""Our JSON forms of a substrate, a request and a workload: checked on the way in, and written back out.

Files and HTTP bodies both pass through here, so both are held to the same rules and limits.
"""

from embedders.schema.faults import checked
from embedders.schema.forms import LARGEST_AMOUNT, MOST_LINKS, MOST_NODES, Amount, Form, Name, RequestForm
from embedders.schema.parsing import parse_request, parse_substrate, parse_workload
from embedders.schema.strict_json import parse_json
from embedders.schema.writing import request_json, substrate_json, workload_json

__all__ = [
    "LARGEST_AMOUNT",
    "MOST_LINKS",
    "MOST_NODES",
    "Amount",
    "Form",
    "Name",
    "RequestForm",
    "checked",
    "parse_json",
    "parse_request",
    "parse_substrate",
    "parse_workload",
    "request_json",
    "substrate_json",
    "workload_json",
]
