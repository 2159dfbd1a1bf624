#include "textflag.h"

// func Range(start unsafe.Pointer, length uintptr)
TEXT ·Range(SB), NOSPLIT, $0-16
	MOVD start+0(FP), R0
	MOVD length+8(FP), R1

next:
	PRFM (R0), PLDL1KEEP
	ADD  $64, R0
	SUBS $64, R1
	BGT  next
	RET

// func Indirect(first unsafe.Pointer, n int, stride uintptr)
TEXT ·Indirect(SB), NOSPLIT, $0-24
	MOVD first+0(FP), R0
	MOVD n+8(FP), R1
	MOVD stride+16(FP), R2

next:
	SUBS $1, R1
	BLT  done
	MOVD (R0), R3
	PRFM (R3), PLDL1KEEP
	ADD  R2, R0
	B    next

done:
	RET

// func IndirectPairs(first unsafe.Pointer, n int, stride uintptr)
TEXT ·IndirectPairs(SB), NOSPLIT, $0-24
	MOVD first+0(FP), R0
	MOVD n+8(FP), R1
	MOVD stride+16(FP), R2

next:
	SUBS $1, R1
	BLT  done
	MOVD (R0), R3
	PRFM (R3), PLDL2KEEP
	PRFM 64(R3), PLDL2KEEP
	ADD  R2, R0
	B    next

done:
	RET
