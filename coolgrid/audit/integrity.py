"""Check 1: each transcript is whole and signed, and the two tell the same story."""

import base64
from collections.abc import Iterator, Sequence

from cryptography import x509

from common.identity import fingerprint, is_signed_by
from common.transcript import FIRST_PREVIOUS, Line, Seal
from common.wire.messages import Result
from coolgrid.audit.dialogue import Call, Dialogue
from coolgrid.audit.findings import Check, Finding, judged
from coolgrid.audit.reader import Reading


def check_integrity(dialogues: Sequence[Dialogue], trusted: Sequence[x509.Certificate]) -> Check:
    """With two dialogues, the BMO's comes first."""
    findings = []
    readings = [dialogue.reading for dialogue in dialogues]
    for reading in readings:
        whole = f"{reading.path}: the chain of {len(reading.items)} messages is whole and sealed."
        findings += judged(_breaks(reading), whole)
    findings += _signers([reading for reading in readings if reading.items], trusted)
    if len(dialogues) == 2:
        findings += judged(_differences(*dialogues), "The two agree, message for message.")
    else:
        findings.append(Finding("not checked", "Give the other party's transcript, to compare."))
    return Check("Integrity", findings)


def _breaks(reading: Reading) -> Iterator[str]:
    yield from reading.damage
    previous = FIRST_PREVIOUS
    for item in reading.items:
        line = item.line
        if line.digest() != line.hash or line.party != reading.party:
            yield f"{item.place}: it was edited, since its hash does not match."
        elif line.previous != previous:
            yield f"{item.place}: a line before it is missing, added or out of order."
        elif line.signature and item is not reading.items[-1]:
            yield f"{item.place}: messages were added after this seal."
        previous = line.hash
    if reading.items:
        last = reading.items[-1]
        if not last.line.signature:
            yield f"{last.place}: the last line has no seal, so the transcript was cut short."
        elif last.line.signature != Seal() and not _signer(last.line):
            yield f"{last.place}: the signature does not match."


def _signer(line: Line) -> x509.Certificate | None:
    """The certificate in a line's seal, if its key really signed that line."""
    seal = line.signature or Seal()
    try:
        certificate = x509.load_pem_x509_certificate(seal.certificate.encode())
        signature = base64.b64decode(seal.value, validate=True)
    except (ValueError, x509.InvalidVersion):
        return None
    canonical = base64.b64encode(signature).decode() == seal.value
    signed = is_signed_by(certificate, signature, line.signed_content(seal.certificate))
    return certificate if canonical and signed else None


def _signers(readings: Sequence[Reading], trusted: Sequence[x509.Certificate]) -> Iterator[Finding]:
    """A transcript with an unknown signer fails if a certificate that was given signed nothing."""
    signers = [_signer(reading.items[-1].line) for reading in readings]
    if len(signers) == 2 and signers[0] and signers[0] == signers[1]:
        yield Finding("fail", "One key signed both transcripts, so one party wrote both.")
    for reading, signer in zip(readings, signers, strict=True):
        by = f"the key with certificate {fingerprint(signer)[:16]}…" if signer else "no key"
        if signer in trusted:
            yield Finding("pass", f"{reading.path} is signed by {by}, which you trust.")
        elif any(each not in signers for each in trusted):
            yield Finding(
                "fail",
                f"{reading.path} is signed by {by}, and not by a certificate that you gave. "
                "It was rewritten, or that is not its party's certificate.",
            )
        else:
            yield Finding(
                "not checked",
                f"{reading.path} is signed by {by}. Without its party's certificate as --trust, "
                "a rewritten transcript would not show.",
            )


def _differences(bmo: Dialogue, la: Dialogue) -> Iterator[str]:
    """A call may be lost either way, or arrive twice. Nothing else may differ."""
    heard = iter([_exchanged(call) for call in la.calls])
    for call in bmo.calls:
        stray = call.reply and call.reply.result in (Result.UNKNOWN_PLAN, Result.MALFORMED)
        if call.answered and call.got_through and not stray and _exchanged(call) not in heard:
            yield f"{call.answered.place}: the LA's transcript does not hold this call and reply."
            return

    seen = {_exchanged(call) for call in bmo.calls if call.got_through}
    sent = {_exchanged(call)[0] for call in bmo.calls}
    in_doubt = {_exchanged(call)[0] for call in bmo.calls if not call.got_through}
    for call in la.calls:
        request = _exchanged(call)[0]
        if request not in sent:
            yield f"{call.asked.place}: the BMO's transcript never sent this."
        elif call.answered and _exchanged(call) not in seen and request not in in_doubt:
            yield f"{call.answered.place}: the BMO's transcript holds another reply."


def _exchanged(call: Call) -> tuple[tuple[str, bytes], bytes | None]:
    asked = call.asked.message
    return (asked.method, asked.payload), call.answered.message.payload if call.answered else None
