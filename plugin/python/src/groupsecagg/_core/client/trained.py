"""The step that masks the update."""

from dataclasses import dataclass

from .. import keys, pairwise
from ..encoding.update_encoder import Contribution, UpdateEncoder
from ..encoding.vector_layout import Noise
from ..policy import mask_checks, survivor_checks
from ..policy.mask_checks import CheckedMaskRequest
from ..policy.task import Task
from ..refusal import Refusal, demand, refusing
from ..segments import Segments
from ..wire.mask_request import MaskRequest
from ..wire.masked_update import MaskedUpdate
from ..wire.packet import Packet, RoundId
from . import vectors
from .client_settings import ClientSettings
from .idle import Answered
from .masked import TRUE_COUNT, Masked
from .round_key_pair import RoundKeyPair
from .summed import HeldUpdate, Summed


@dataclass(frozen=True, repr=False, eq=False)
class Trained:
    """The client holds its update in the clear, and the key pair of the round."""

    round_id: RoundId
    noise: Noise | None
    # The task for whose next round the server wants a key beside the masked update, if it does.
    key_ahead_for: Task | None
    key_pair: RoundKeyPair
    own: Contribution

    def mask(
        self, settings: ClientSettings, request: MaskRequest
    ) -> tuple[Masked | Summed | Answered, Packet]:
        version = request.envelope.version
        # Check 11: the server must not fall back to a version that this client ruled out.
        demand(
            "version-too-old",
            version in self.key_pair.versions,
            f"the round is in version {version.number} of the protocol, which this client did not"
            " offer; check the server",
        )
        announced = self.key_pair.member(request.envelope, settings.identity)
        checked = mask_checks.check(request, settings.policy, announced, self.noise, self.own)
        self._check_infinities(settings, request)
        # Check 19: the encoder and the scheme refuse ranges, noise and sizes that would overflow.
        with refusing("impossible-settings"):
            if request.parameters.is_pairwise:
                return self._mask_pairwise(settings, checked)
            return self._mask_with_shares(settings, checked)

    def _check_infinities(self, settings: ClientSettings, request: MaskRequest) -> None:
        # Only a refinable sum can replace an infinity. Whether the app did so depends on the data,
        # so the refusal counts as a failure for check 17.
        for name, _, _ in request.layout.schema.tensors:
            if not request.layout.refinable and self.own.replaces_infinity(name):
                settings.count_failure()
                raise Refusal(
                    "unusable-update",
                    "the reply replaces an infinity of the global model, which this round cannot"
                    " average; start from finite values"
                    if settings.policy.hide_metrics
                    else f"tensor '{name}' is not finite in the global model where the reply is,"
                    " which cannot be averaged with pads, a set range or an older release; start"
                    " from finite values there",
                )

    def _mask_pairwise(
        self, settings: ClientSettings, checked: CheckedMaskRequest
    ) -> tuple[Summed | Answered, Packet]:
        request, index = checked
        _, clients, _, colluders = request.parameters
        encoder = vectors.encoder(checked, settings.policy, self.own.examples)
        agreed, held = self._agree(checked, pairwise.neighbours(index, clients, colluders))
        vector = self._encode(settings, request, encoder, 1)
        pairwise.mask(index, agreed.pair_seeds(), vector)
        cohort = survivor_checks.whole_cohort(checked)
        following = Summed(checked, cohort, held) if held else Answered()
        return following, MaskedUpdate([], vector).encode(request.envelope)

    def _mask_with_shares(
        self, settings: ClientSettings, checked: CheckedMaskRequest
    ) -> tuple[Masked, Packet]:
        request, index = checked
        examples, engine = self.own.examples, request.engine()
        encoder = vectors.encoder(checked, settings.policy, examples)
        agreed, held = self._agree(checked, [k for k in request.members if k != index])
        channels = agreed.channels()
        piece_size = engine.piece_size(encoder.symbols)
        vector = self._encode(settings, request, encoder, engine.pieces)
        shares = engine.mask(index, vector)

        # Counts that were announced ahead are old, so each peer gets the true one for check 38.
        count = TRUE_COUNT.pack(examples) if request.ahead else b""
        encrypted = [
            b"" if k == index else keys.seal(channels[k][0], shares[k] + count, request.transcript)
            for k in request.members
        ]
        incoming_keys = [b"" if k == index else channels[k][1] for k in request.members]
        masked = Masked(checked, examples, piece_size, shares[index], incoming_keys, held)
        return masked, MaskedUpdate(encrypted, vector).encode(request.envelope)

    # Check 36: with a public key of low order, the server would know the agreed keys.
    @refusing("weak-key")
    def _agree(
        self, checked: CheckedMaskRequest, peers: list[int]
    ) -> tuple[keys.Agreements, HeldUpdate | None]:
        request, index = checked
        public = {k: request.members[k].public_key for k in peers}
        agreed = keys.Agreements(self.key_pair.agreement_key, index, public, request.transcript)
        refinable = request.layout.refinable
        return agreed, HeldUpdate(self.own, agreed.for_refinement()) if refinable else None

    def _encode(
        self, settings: ClientSettings, request: MaskRequest, encoder: UpdateEncoder, pieces: int
    ) -> Segments:
        """Returns the vector to mask, once its noise has been charged to the privacy budget."""
        if self.noise is not None:
            settings.charge(self.noise)
        return vectors.encode(
            self.own, encoder, pieces, request.envelope.version, request.transcript
        )
