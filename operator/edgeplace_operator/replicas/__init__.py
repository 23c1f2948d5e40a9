"""What the replicated kinds share: repair, rollout, rebalancing and moves."""
