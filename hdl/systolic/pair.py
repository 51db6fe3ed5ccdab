from .dual_multiplier import DSP_MACRO, DUAL_OPERAND_BITS as PAIR_BITS, DualMultiplier as ProductPair  # noqa  # TEMPORARY
