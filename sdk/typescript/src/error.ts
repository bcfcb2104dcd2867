/** A misuse of the protocol, or bytes that are not what they should be. A failed call is a `ConnectError` instead. */
export class SpotcheckError extends Error {
  override readonly name = "SpotcheckError";

  constructor(
    readonly code:
      | "gate_stopped"
      | "invalid_field"
      | "invalid_file"
      | "invalid_handoff"
      | "invalid_pass"
      | "out_of_order"
      | "wrong_grant",
    message: string,
    /** For `invalid_field`: the field at fault, as the protos name it. */
    readonly field?: string,
  ) {
    super(message);
  }
}

export function invalidField(field: string, problem: string): SpotcheckError {
  return new SpotcheckError("invalid_field", `${field} ${problem}`, field);
}
