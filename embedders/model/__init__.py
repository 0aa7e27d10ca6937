"""What every other part talks about: substrates, requests, embeddings, and the ledger that books them.

The plain values are imported from here. The modules that need numpy are imported by name, so that a
command that only talks to a controller starts quickly.
"""

from embedders.model.nouns import (
    Attachment,
    Embedding,
    Ends,
    Failure,
    Host,
    Label,
    Labels,
    Link,
    Move,
    Request,
    Resources,
    Route,
    Substrate,
    VirtualLink,
    VirtualNode,
    Workload,
    ends,
    label_text,
    natural,
)

__all__ = [
    "Attachment",
    "Embedding",
    "Ends",
    "Failure",
    "Host",
    "Label",
    "Labels",
    "Link",
    "Move",
    "Request",
    "Resources",
    "Route",
    "Substrate",
    "VirtualLink",
    "VirtualNode",
    "Workload",
    "ends",
    "label_text",
    "natural",
]
