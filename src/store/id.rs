//! Ids as `uuid` columns, and the time that each id begins with. The impls are hidden, as sqlx is no part of the API.

use std::time::{Duration, SystemTime};

use sqlx::{
    Decode, Encode, Postgres, Type,
    encode::IsNull,
    error::BoxDynError,
    postgres::{PgArgumentBuffer, PgHasArrayType, PgTypeInfo, PgValueRef},
};
use uuid::Uuid;

use crate::protocol::id::{AuditId, SessionId};

macro_rules! as_uuid {
    ($id:ty) => {
        #[doc(hidden)]
        impl Type<Postgres> for $id {
            fn type_info() -> PgTypeInfo {
                <Uuid as Type<Postgres>>::type_info()
            }
        }

        #[doc(hidden)]
        impl PgHasArrayType for $id {
            fn array_type_info() -> PgTypeInfo {
                Uuid::array_type_info()
            }
        }

        #[doc(hidden)]
        impl Encode<'_, Postgres> for $id {
            fn encode_by_ref(&self, buffer: &mut PgArgumentBuffer) -> Result<IsNull, BoxDynError> {
                Encode::<Postgres>::encode_by_ref(&self.0, buffer)
            }
        }

        #[doc(hidden)]
        impl Decode<'_, Postgres> for $id {
            fn decode(value: PgValueRef<'_>) -> Result<Self, BoxDynError> {
                Decode::<Postgres>::decode(value).map(Self)
            }
        }
    };
}

as_uuid!(SessionId);
as_uuid!(AuditId);

/// The lowest id that anything made within the last `period` can have.
pub(crate) fn first_id_since(period: Duration) -> Uuid {
    first_id_at(SystemTime::now().checked_sub(period).unwrap_or(SystemTime::UNIX_EPOCH))
}

/// The lowest id that anything made at this time or later can have.
pub(crate) fn first_id_at(time: SystemTime) -> Uuid {
    let since_epoch = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    uuid::Builder::from_unix_timestamp_millis(since_epoch.as_millis() as u64, &[0; 10]).into_uuid()
}
