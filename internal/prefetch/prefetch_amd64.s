#include "textflag.h"

// func Range(start unsafe.Pointer, length uintptr)
TEXT ·Range(SB), NOSPLIT, $0-16
	MOVQ start+0(FP), AX
	MOVQ length+8(FP), CX

next:
	PREFETCHT0 (AX)
	ADDQ       $64, AX
	SUBQ       $64, CX
	JG         next
	RET

// func Indirect(first unsafe.Pointer, n int, stride uintptr)
TEXT ·Indirect(SB), NOSPLIT, $0-24
	MOVQ first+0(FP), AX
	MOVQ n+8(FP), CX
	MOVQ stride+16(FP), DX

next:
	DECQ       CX
	JL         done
	MOVQ       (AX), BX
	PREFETCHT0 (BX)
	ADDQ       DX, AX
	JMP        next

done:
	RET

// func IndirectPairs(first unsafe.Pointer, n int, stride uintptr)
TEXT ·IndirectPairs(SB), NOSPLIT, $0-24
	MOVQ first+0(FP), AX
	MOVQ n+8(FP), CX
	MOVQ stride+16(FP), DX

next:
	DECQ       CX
	JL         done
	MOVQ       (AX), BX
	PREFETCHT1 (BX)
	PREFETCHT1 64(BX)
	ADDQ       DX, AX
	JMP        next

done:
	RET
