//! Which role may call which method. gRPC, Connect and the JSON API all ask this one table.
//!
//! An admin may do everything, and an operator may do all that a viewer may.

use crate::proto::Role;

/// What a method asks of its caller.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Requirement {
    Nothing,
    AnyToken,
    Role(Role),
}

const SHARD: Requirement = Requirement::Role(Role::Shard);
const VIEWER: Requirement = Requirement::Role(Role::Viewer);
const OPERATOR: Requirement = Requirement::Role(Role::Operator);
const ADMIN: Requirement = Requirement::Role(Role::Admin);

/// Stands for all the methods of a service.
const ALL: &[&str] = &[];

/// Each row has a service, some of its methods, and what those ask of their caller. The first row that matches counts.
/// `EvidenceService` has a port of its own, where each chunk's tag takes the place of a token.
const TABLE: &[(&str, &[&str], Requirement)] = &[
    ("grpc.health.v1.Health", ALL, Requirement::Nothing),
    ("grpc.reflection.v1.ServerReflection", ALL, Requirement::AnyToken),
    ("grpc.reflection.v1alpha.ServerReflection", ALL, Requirement::AnyToken),
    ("spotcheck.v1.ShardService", ALL, SHARD),
    ("spotcheck.v1.AuditService", &["GetAudit", "GetBadCycle", "ListAudits", "WatchVerdicts"], VIEWER),
    ("spotcheck.v1.AuditService", &["GetHold", "GetSession", "ListSessions"], VIEWER),
    ("spotcheck.v1.AuditService", &["GetStanding", "ListPlayers", "SuggestPlayers"], VIEWER),
    ("spotcheck.v1.AuditService", &["GetLabelOutcomes", "GetStatistics", "ListActions"], VIEWER),
    ("spotcheck.v1.AuditService", &["RequestAudit", "RerunAudits", "SetCoverage", "SetTrial"], OPERATOR),
    ("spotcheck.v1.AuditService", &["ExportAudit", "PardonAudits", "PinAudit"], OPERATOR),
    ("spotcheck.v1.AdminService", &["ListGames"], VIEWER),
    ("spotcheck.v1.AdminService", ALL, ADMIN),
];

impl Requirement {
    /// That of a gRPC path, such as `/spotcheck.v1.AuditService/GetAudit`. A method that the table lacks needs an admin.
    pub(super) fn of(path: &str) -> Self {
        listed(path).unwrap_or(ADMIN)
    }

    /// The role that the caller's token must have, if it must have one.
    pub(super) fn role(self) -> Option<Role> {
        if let Self::Role(role) = self { Some(role) } else { None }
    }
}

fn listed(path: &str) -> Option<Requirement> {
    let (service, method) = path.trim_start_matches('/').split_once('/')?;
    let row = TABLE
        .iter()
        .find(|(name, methods, _)| *name == service && (*methods == ALL || methods.contains(&method)));
    row.map(|&(.., requirement)| requirement)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::proto::reflect;

    #[test]
    fn the_table_has_every_method_of_the_trusted_port_and_no_other() {
        for name in ["spotcheck.v1.ShardService", "spotcheck.v1.AuditService", "spotcheck.v1.AdminService"] {
            for method in reflect::POOL.get_service_by_name(name).unwrap().methods() {
                assert!(listed(&format!("/{name}/{}", method.name())).is_some(), "{}", method.full_name());
            }
        }
        for (service, methods, _) in TABLE {
            for method in *methods {
                assert!(
                    reflect::method(&format!("/{service}/{method}")).is_some(),
                    "{service} has no {method}"
                );
            }
        }
        assert_eq!(Requirement::of("/spotcheck.v1.AuditService/Unknown"), ADMIN);
    }
}
