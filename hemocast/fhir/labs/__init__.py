"""From Observations to hemoglobin results and SOFA scores."""
