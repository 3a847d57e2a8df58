"""The paper's own setting: the channel is known, and trying a setting is free."""
