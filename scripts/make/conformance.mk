# Every language's Player against every language's Host, through a real server.

.PHONY: test-conformance

test: test-conformance

test-conformance: $(TARGET)/c/peer $(STUBS)/made sdk/typescript/dist/made $(TARGET)/csharp/Peer.exe ## Play every language's Player against every language's Host
	cargo test --locked --no-run
	PEER_RUST=$(TARGET)/debug/examples/peer PEER_C=$(TARGET)/c/peer PEER_TYPESCRIPT="node tests/conformance/peers/peer.js" \
		PEER_CSHARP="mono $(TARGET)/csharp/Peer.exe" \
		PEER_PYTHON="$(VENV)/bin/python tests/conformance/peers/peer.py" PYTHONPATH=$(STUBS) $(WITH_NODE) \
		scripts/with-postgres cargo test --locked --test it -- conformance::
