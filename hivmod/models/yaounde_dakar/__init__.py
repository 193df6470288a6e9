"""The model of Yaoundé (Silhol et al., JAIDS 2021) and Dakar (Mukandavire et al., JIAS 2018)."""

from hivmod.models.yaounde_dakar.model import YaoundeDakar

__all__ = ["YaoundeDakar"]
