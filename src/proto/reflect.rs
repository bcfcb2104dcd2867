//! The API seen through its descriptors: methods by their path, and messages as JSON.

use std::sync::LazyLock;

use prost::Name;
use prost_reflect::{DescriptorPool, DynamicMessage, MethodDescriptor, SerializeOptions};
use serde_json::Value;

use super::DESCRIPTORS;

pub(crate) static POOL: LazyLock<DescriptorPool> =
    LazyLock::new(|| DescriptorPool::decode(DESCRIPTORS).expect("the build wrote valid descriptors"));

/// Protobuf's own mapping, with the fields' real names and numbers as numbers.
///
/// Null for a message that JSON cannot hold, such as one with a time past the year 9999.
pub(crate) fn to_value<M: Name>(message: &M) -> Value {
    let options = SerializeOptions::new()
        .use_proto_field_name(true)
        .stringify_64_bit_integers(false)
        .skip_default_fields(false);
    let convert = || {
        let dynamic =
            DynamicMessage::decode(POOL.get_message_by_name(&M::full_name())?, &*message.encode_to_vec())
                .ok()?;
        dynamic.serialize_with_options(serde_json::value::Serializer, &options).ok()
    };
    convert().unwrap_or_default()
}

/// The method of a gRPC path, such as `/spotcheck.v1.ShardService/OpenSession`.
pub(crate) fn method(path: &str) -> Option<MethodDescriptor> {
    let (service, method) = path.strip_prefix('/')?.split_once('/')?;
    POOL.get_service_by_name(service)?.methods().find(|it| it.name() == method)
}
