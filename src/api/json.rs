//! `/api/v1/`: the API as JSON, for the console and other dashboards. Each route is one of the gRPC methods.

use std::sync::Arc;

use axum::{
    Router,
    body::Body,
    extract::{Path, RawQuery, Request, State},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
    routing::{MethodRouter, get, post},
};
use futures_util::TryStreamExt;
use http::{HeaderValue, StatusCode, header};
use prost::Name;
use serde_json::{Value, json};
use tonic::{Code, Status};

use super::{
    Api,
    layers::{Limits, access::Guard, admission::Admission},
    roles::Requirement,
};
use crate::{
    proto::{self, Fault, admin_service_server::AdminService, audit_service_server::AuditService, reflect},
    service::access::Caller,
    store::fair_queue::TENANT,
};

type Extension = axum::Extension<Arc<Caller>>;

pub(super) fn routes(api: Api, guard: Arc<Guard>, limits: &Limits) -> Router {
    macro_rules! by_query {
        ($verb:ident, $method:path) => {
            $verb(async |State(api): State<Api>, caller: Extension, RawQuery(query): RawQuery| {
                reply(async { $method(&api, request(caller, query, None)?).await }.await)
            })
        };
    }
    macro_rules! by_id {
        ($verb:ident, $method:path, $field:literal) => {
            $verb(
                async |State(api): State<Api>,
                       caller: Extension,
                       Path(id): Path<String>,
                       RawQuery(query): RawQuery| {
                    reply(async { $method(&api, request(caller, query, Some(($field, id)))?).await }.await)
                },
            )
        };
    }
    let me = async |caller: Extension| {
        respond(
            StatusCode::OK,
            &json!({"name": caller.name, "role": caller.role.as_str_name(), "game": caller.scope.game().unwrap_or_default()}),
        )
    };
    // Each route asks of its caller what the gRPC method beside it does.
    let routes: [(&str, &str, MethodRouter<Api>); _] = [
        ("me", "AdminService/ListGames", get(me)),
        ("games", "AdminService/ListGames", by_query!(get, AdminService::list_games)),
        ("statistics", "AuditService/GetStatistics", by_query!(get, Api::get_statistics)),
        ("audits", "AuditService/ListAudits", by_query!(get, Api::list_audits)),
        ("audits/{id}", "AuditService/GetAudit", by_id!(get, Api::get_audit, "audit_id")),
        ("audits/{id}/bad-cycle", "AuditService/GetBadCycle", by_id!(get, Api::get_bad_cycle, "audit_id")),
        ("audits/{id}/pardon", "AuditService/PardonAudits", by_id!(post, Api::pardon_audits, "audit_id")),
        ("audits/{id}/pin", "AuditService/PinAudit", by_id!(post, Api::pin_audit, "audit_id")),
        ("audits/{id}/export", "AuditService/ExportAudit", post(export)),
        ("players", "AuditService/ListPlayers", by_query!(get, Api::list_players)),
        ("players/suggestions", "AuditService/SuggestPlayers", by_query!(get, Api::suggest_players)),
        ("labels", "AuditService/GetLabelOutcomes", by_query!(get, Api::get_label_outcomes)),
        ("sessions", "AuditService/ListSessions", by_query!(get, Api::list_sessions)),
        ("sessions/{id}", "AuditService/GetSession", by_id!(get, Api::get_session, "session_id")),
        ("sessions/{id}/audits", "AuditService/RequestAudit", by_id!(post, Api::request_audit, "session_id")),
        ("standing", "AuditService/GetStanding", by_query!(get, Api::get_standing)),
        ("actions", "AuditService/ListActions", by_query!(get, Api::list_actions)),
    ];
    let (mut router, admission) = (Router::new(), Arc::new(Admission::by_game(limits)));
    for (route, method, handler) in routes {
        let state =
            (Arc::clone(&guard), Arc::clone(&admission), Requirement::of(&format!("/spotcheck.v1.{method}")));
        router = router.route(&format!("/api/v1/{route}"), handler.layer(from_fn_with_state(state, admit)));
    }
    router.with_state(api)
}

/// Exporting a case file is logged as an action, so it takes a `POST`.
async fn export(State(api): State<Api>, caller: Extension, Path(id): Path<String>) -> Response {
    let file = async { api.export_audit(request(caller, None, Some(("audit_id", id)))?).await };
    let headers = [
        (header::CONTENT_TYPE, "application/octet-stream"),
        (header::CONTENT_DISPOSITION, "attachment"),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    match file.await {
        Ok(pieces) => {
            (headers, Body::from_stream(pieces.into_inner().map_ok(|piece| piece.data))).into_response()
        }
        Err(status) => refuse(&status.into()),
    }
}

async fn admit(
    State((guard, admission, requirement)): State<(Arc<Guard>, Arc<Admission>, Requirement)>,
    mut request: Request,
    next: Next,
) -> Response {
    let (is_allowed, headers) = (guard.refuse_web_pages(&request), request.headers());
    let admitted = async {
        is_allowed?;
        let caller = guard.caller(headers, requirement.role()).await?;
        Ok::<_, Fault>((admission.enter_as(&caller)?, caller))
    };
    match admitted.await {
        Ok(((_call, tenant), caller)) => {
            request.extensions_mut().insert(caller);
            TENANT.scope(tenant, next.run(request)).await
        }
        Err(fault) => refuse(&fault),
    }
}

fn request<M: Name + Default>(
    caller: Extension,
    query: Option<String>,
    id: Option<(&str, String)>,
) -> Result<tonic::Request<M>, Status> {
    let query = query.unwrap_or_default();
    let pairs =
        form_urlencoded::parse(query.as_bytes()).chain(id.map(|(field, id)| (field.into(), id.into())));
    let mut request = tonic::Request::new(reflect::from_pairs(pairs)?);
    request.extensions_mut().insert(caller.0);
    Ok(request)
}

fn reply<M: Name>(result: Result<tonic::Response<M>, Status>) -> Response {
    match result {
        Ok(reply) => respond(StatusCode::OK, &reflect::to_value(reply.get_ref())),
        Err(status) => refuse(&status.into()),
    }
}

fn refuse(fault: &proto::Fault) -> Response {
    let status = match fault.code() {
        Code::InvalidArgument | Code::OutOfRange => StatusCode::BAD_REQUEST,
        Code::Unauthenticated => StatusCode::UNAUTHORIZED,
        Code::PermissionDenied => StatusCode::FORBIDDEN,
        Code::NotFound => StatusCode::NOT_FOUND,
        Code::FailedPrecondition | Code::AlreadyExists => StatusCode::CONFLICT,
        Code::ResourceExhausted => StatusCode::TOO_MANY_REQUESTS,
        Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    };
    let mut response =
        respond(status, &json!({"error": {"reason": fault.label(), "message": fault.to_string()}}));
    match status {
        StatusCode::UNAUTHORIZED => {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))
        }
        StatusCode::TOO_MANY_REQUESTS => {
            response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("1"))
        }
        _ => None,
    };
    response
}

fn respond(status: StatusCode, body: &Value) -> Response {
    let headers = [
        (header::CONTENT_TYPE, "application/json"),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (status, headers, body.to_string()).into_response()
}
