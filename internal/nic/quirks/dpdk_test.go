package quirks

import "testing"

func TestQueues(t *testing.T) {
	for _, tc := range []struct {
		driver         string
		rx, tx         int
		steered        bool
		wantRx, wantTx int
	}{
		{"net_virtio", 4, 4, false, 4, 4},
		{"net_virtio", 2, 4, true, 2, 2},
		{"net_e1000_em", 2, 2, false, 1, 2},
		{"net_ixgbe", 7, 7, true, 7, 7},
		{"net_ixgbe_vf", 7, 7, true, 4, 7},
		{"net_vmxnet3", 3, 3, true, 2, 3},
		{"net_vmxnet3", 8, 8, true, 8, 8},
		{"net_vmxnet3", 0, 1, true, 0, 1},
		{"net_iavf", 24, 24, true, 16, 16},
		{"net_unread", 24, 24, true, 24, 24},
	} {
		pmd, _ := FindPMD(tc.driver, PCI{})
		if rx, tx := pmd.Queues(tc.rx, tc.tx, tc.steered); rx != tc.wantRx || tx != tc.wantTx {
			t.Errorf("%+v: got %d and %d", tc, rx, tx)
		}
	}
}

func TestOnlyARealLinkIsPhysical(t *testing.T) {
	const broadcom = 0x14e4
	for _, tc := range []struct {
		driver string
		pci    PCI
		link   Link
		vf     bool
	}{
		{"net_ixgbe", PCI{Vendor: intel, Device: 0x10fb}, Physical, false},
		{"net_iavf", PCI{Vendor: intel, Device: 0xffff}, Nominal, true},
		{"mlx5_pci", PCI{Vendor: mellanox, Device: 0x1017}, Physical, false},
		{"mlx5_pci", PCI{Vendor: mellanox, Device: 0x1018}, Nominal, true},
		{"", PCI{Vendor: vmware, Device: 0x07b0}, MadeUp, false},
		{"net_bnxt", PCI{Vendor: broadcom}, Physical, false},
		{"net_bnxt", PCI{Vendor: broadcom, VF: true}, Nominal, true},
		{"net_memif", PCI{}, Nominal, false},
		{ModelPMD, PCI{}, Physical, false},
	} {
		if pmd, _ := FindPMD(tc.driver, tc.pci); pmd.Link != tc.link || pmd.VF != tc.vf {
			t.Errorf("%+v: got %+v", tc, pmd)
		}
	}
}
