"""Who gets the metadata of a search: its estimator, its splitter or its scorer."""

from typing import Any

from sklearn import get_config
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)

from ..base.estimator import LinearEstimator
from ..base.validation import require_taken
from .scoring import PREDICTING, requests_metadata

_ROW_INPUTS = ("offset", "strata")


class RowInputRequests:
    """Lets metadata routing ask for what the methods of a search take as keywords."""

    __metadata_request__fit = __metadata_request__score = dict.fromkeys(_ROW_INPUTS)
    __metadata_request__predict = __metadata_request__decision_function = dict.fromkeys(["offset"])
    __metadata_request__predict_proba = __metadata_request__predict_log_proba = dict.fromkeys(
        ["offset"]
    )


def _router(search: Any) -> MetadataRouter:
    splitter = search.cv if hasattr(search.cv, "split") else None
    scorer = search.scoring if requests_metadata(search.scoring) else None
    return (
        MetadataRouter(owner=type(search).__name__)
        .add(splitter=splitter, method_mapping=MethodMapping().add(caller="fit", callee="split"))
        .add(scorer=scorer, method_mapping=MethodMapping().add(caller="fit", callee="score"))
    )


def _with_inherited(holder: Any, own_requests: Any, names: tuple[str, ...]) -> Any:
    """Where a holder has made no request for one of these, that of its estimator counts."""
    own = get_routing_for_object(own_requests)  # a copy
    inner = get_routing_for_object(getattr(holder, "estimator", None))
    for method in ("fit", *PREDICTING) if isinstance(inner, MetadataRequest) else ():
        requests = getattr(own, method).requests
        for name, alias in getattr(inner, method).requests.items():
            if name in names and requests.get(name) is None:
                getattr(own, method).add_request(param=name, alias=alias)
    return own


class InheritedRequests(RowInputRequests):
    def get_metadata_routing(self) -> MetadataRequest:
        """Return the requests for metadata, which may be set here or on the estimator."""
        own = super().get_metadata_routing()  # type: ignore[misc]
        return _with_inherited(self, own, ("sample_weight", *_ROW_INPUTS))


def routing_of(search: Any, own_requests: Any) -> MetadataRouter:
    return _router(search).add_self_request(_with_inherited(search, own_requests, _ROW_INPUTS))


def row_inputs(params: dict[str, Any]) -> dict[str, Any]:
    """Check the keywords of a fit that passes them all to its estimator."""
    if unknown := params.keys() - set(_ROW_INPUTS):
        raise TypeError(f"fit got unexpected keyword arguments: {sorted(unknown)}.")
    return params


def route(
    search: Any, template: LinearEstimator, sample_weight: Any, params: dict[str, Any]
) -> tuple[dict, dict | None]:
    """Return the metadata for the splitter and, if it has made requests, for the scorer."""
    params = {name: value for name, value in params.items() if value is not None}
    for name in params.keys() & _ROW_INPUTS:
        if not _router(search).consumes("fit", [name]):
            require_taken(template, name)
    if get_config()["enable_metadata_routing"]:
        routed = process_routing(search, "fit", sample_weight=sample_weight, **params)
        for_scorer = dict(routed.scorer.score) if requests_metadata(search.scoring) else None
        return dict(routed.splitter.split), for_scorer
    if unknown := params.keys() - {"groups", *_ROW_INPUTS}:
        raise ValueError(f"fit got {sorted(unknown)}, which needs enable_metadata_routing=True.")
    return {name: params[name] for name in params.keys() & {"groups"}}, None
