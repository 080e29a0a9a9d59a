"""`RankTransformer`, and the notations that it reads and writes."""
