"""The population and sexual mixing that the ATLAS and 2017 Côte d'Ivoire models share."""
