"""The insertion sorting rank model (Biernacki and Jacques, 2013)."""

from rankmix._families.isr.family import ISR

__all__ = ["ISR"]
