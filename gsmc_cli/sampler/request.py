"""What a pilot and the runs that follow it are asked for."""

from dataclasses import dataclass, field

from gsmc_cli.ensemble.manifest import Kind
from gsmc_cli.spec.settings import ChainSettings, SamplerSettings
from gsmc_cli.target.finishing import finishes_with_chains
from gsmc_cli.target.model import Target


@dataclass(frozen=True, eq=False)
class Request:
    target: Target
    # With a seed.
    settings: SamplerSettings
    kind: Kind = "smc"
    chain: ChainSettings = field(default_factory=ChainSettings)

    @property
    def plans(self) -> int:
        """That each run stores."""
        return self.chain.draws if self.kind == "chain" else self.settings.particles

    @property
    def first_round(self) -> int:
        """Of a new ensemble: 1 where its splits are finished with chains, and otherwise 0."""
        is_plain = self.kind == "chain" or self.target.has_sampled_parent
        return int(not is_plain and finishes_with_chains(self.target, self.settings))

    @property
    def districts(self) -> int:
        """Of the largest part, in whose proposals the length of a chain is counted."""
        return max(part.districts for part in self.target.parts)
