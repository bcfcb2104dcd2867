//! The Host's own messages, held against the protos.

use crate::proto::reflect::POOL;

#[test]
fn each_field_has_the_name_number_and_type_of_its_proto() {
    let (mut message, mut attribute, mut checked) = (None, "", 0);
    for line in include_str!("../wire/messages.rs").lines().map(str::trim) {
        if let Some(name) = line.strip_prefix("pub(crate) struct ").and_then(|it| it.strip_suffix(" {")) {
            message = POOL.get_message_by_name(&format!("spotcheck.v1.{name}"));
        } else if let Some(inner) = line.strip_prefix("#[prost(") {
            attribute = inner;
        } else if let Some((name, rust_type)) = line.strip_prefix("pub ").and_then(|it| it.split_once(": ")) {
            let field = message.as_ref().and_then(|it| it.get_field_by_name(name)).expect(line);
            let kind = match field.kind() {
                prost_reflect::Kind::Message(it) if rust_type.contains(&format!("<{}>", it.name())) => {
                    "message".into()
                }
                prost_reflect::Kind::Enum(_) => "int32".into(),
                kind => format!("{kind:?}").replace("bytes", "bytes = \"vec\""),
            };
            let count = if field.is_list() {
                " repeated,"
            } else if field.supports_presence() {
                " optional,"
            } else {
                ""
            };
            assert_eq!(
                attribute,
                format!("{kind},{count} tag = \"{}\")]", field.number()),
                "{}",
                field.full_name()
            );
            checked += 1;
        }
    }
    assert!(checked > 100);
}
