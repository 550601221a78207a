package sim_test

// A referenceRow is a dumbbell and its figures in another simulator, as the mean
// of five seeds over the last 100 of 200 seconds, on a 10 Mbit/s link unless stated.
type referenceRow struct {
	spec                    string
	flows, rtt, size, limit int // rtt in ms
	ecn                     bool

	utilization, loss, marks, queue, deviation float64
}

// ns2Rows were measured in ns-2.35.
var ns2Rows = []referenceRow{
	{"fifo", 5, 100, 1000, 200, false, 100.00, 0.09, 0.00, 147.26, 35.34},
	{"fifo", 20, 100, 1000, 200, false, 100.00, 1.11, 0.00, 165.44, 25.86},
	{"fifo", 80, 100, 1000, 200, false, 100.00, 6.96, 0.00, 192.62, 5.46},
	{"red min=20 max=60 maxp=0.1 wq=0.0008", 5, 100, 1000, 200, false, 92.49, 0.32, 0.00, 16.42, 15.58},
	{"red min=20 max=60 maxp=0.1 wq=0.0008", 5, 100, 1000, 200, true, 92.52, 0.00, 0.33, 16.70, 15.86},
	{"red min=20 max=60 maxp=0.1 wq=0.0008", 20, 100, 1000, 200, false, 98.09, 2.36, 0.00, 25.38, 18.16},
	{"red min=20 max=60 maxp=0.1 wq=0.0008", 20, 100, 1000, 200, true, 98.54, 0.00, 2.48, 25.80, 17.18},
	{"red min=20 max=60 maxp=0.1 wq=0.0008", 80, 100, 1000, 200, false, 100.00, 11.70, 0.00, 43.98, 11.56},
	{"red min=20 max=60 maxp=0.1 wq=0.0008", 80, 100, 1000, 200, true, 100.00, 0.00, 16.73, 54.00, 9.96},
	{"red min=50 max=150 maxp=0.05 wq=0.0001", 50, 120, 500, 500, false, 99.99, 2.10, 0.00, 71.52, 21.14},
	{"ared min=5 max=15 maxp=0.1 wq=0.0008", 10, 80, 1000, 200, false, 97.34, 1.16, 0.00, 9.94, 7.02},
	{"ared min=5 max=15 maxp=0.1 wq=0.0008", 30, 80, 1000, 200, false, 98.31, 5.94, 0.00, 10.26, 6.62},
	{"ared min=5 max=15 maxp=0.1 wq=0.0008", 50, 80, 1000, 200, false, 98.78, 10.60, 0.00, 10.36, 6.56},
	{"ared min=5 max=15 maxp=0.1 wq=0.0008", 100, 80, 1000, 200, false, 99.20, 17.39, 0.00, 10.40, 6.50},
	{"ared min=20 max=60 maxp=0.1 wq=0.00005", 100, 100, 500, 500, false, 99.99, 8.02, 0.00, 40.14, 13.98},
	{"ared min=20 max=60 maxp=0.1 wq=0.00005", 100, 300, 500, 500, false, 96.16, 2.07, 0.00, 38.62, 33.00},
	{"ared min=60 max=180 maxp=0.1 wq=0.00005", 100, 100, 500, 500, false, 100.00, 6.00, 0.00, 120.34, 15.34},
	{"ared min=20 max=60 maxp=0.1 wq=0.0008", 30, 100, 1000, 200, true, 99.92, 0.00, 3.95, 39.12, 14.82},
	{"pi target=40 a=0.00001822 b=0.00001816 hz=170", 100, 100, 500, 500, false, 99.90, 8.29, 0.00, 40.96, 18.26},
	{"pi target=40 a=0.00001822 b=0.00001816 hz=170", 100, 500, 500, 500, false, 98.14, 0.87, 0.00, 40.84, 28.62},
	{"pi target=120 a=0.00001822 b=0.00001816 hz=170", 100, 100, 500, 500, false, 100.00, 6.19, 0.00, 120.70, 20.68},
	{"pi target=120 a=0.00001822 b=0.00001816 hz=170", 100, 500, 500, 500, false, 99.94, 0.76, 0.00, 120.00, 46.56},
	{"pi target=120 a=0.00001822 b=0.00001816 hz=170", 100, 100, 500, 500, true, 100.00, 0.00, 7.86, 121.64, 19.14},
	{"rem target=50", 20, 100, 1000, 200, false, 99.96, 1.67, 0.00, 49.68, 19.82},
	{"rem target=50", 80, 100, 1000, 200, false, 100.00, 11.98, 0.00, 46.92, 13.86},
	{"reared min=5 max=15 maxp=0.1 wq=0.0008", 30, 80, 1000, 200, false, 98.60, 5.87, 0.00, 10.40, 6.40},
	{"reared min=5 max=15 maxp=0.1 wq=0.0008", 80, 80, 1000, 200, false, 99.18, 15.36, 0.00, 10.30, 6.16},
	{"fared min=5 max=15 maxp=0.1 wq=0.0008", 30, 80, 1000, 200, false, 98.67, 5.86, 0.00, 10.50, 6.38},
	{"fared min=5 max=15 maxp=0.1 wq=0.0008", 80, 80, 1000, 200, false, 99.24, 15.38, 0.00, 10.36, 6.16},
	{"cared min=5 max=15 maxp=0.1 wq=0.0008", 30, 80, 1000, 200, false, 98.59, 5.88, 0.00, 10.18, 6.30},
	{"cared min=5 max=15 maxp=0.1 wq=0.0008", 80, 80, 1000, 200, false, 99.14, 15.48, 0.00, 10.08, 6.12},
	{"red min=20 max=60 maxp=0.1 wq=0.002 wait=on", 20, 100, 1000, 200, false, 99.83, 1.95, 0.00, 32.28, 15.06},
	{"red min=5 max=15 maxp=0.1 wq=0.002 wait=on", 10, 60, 1000, 200, false, 98.22, 1.74, 0.00, 8.78, 5.32},
	// ns-2 takes a min of 0 as a request for its automatic one, here 5, and gives the
	// same output for both. The rows for a true zero were measured with min=0.001.
	{"psand target=10 min=5 max=20 maxp=0.1 wq=0.0008", 30, 80, 1000, 200, false, 94.13, 6.60, 0.00, 7.10, 6.04},
	{"psand target=10 min=5 max=20 maxp=0.1 wq=0.0008", 80, 80, 1000, 200, false, 98.02, 15.80, 0.00, 7.28, 5.04},
	{"psand target=10 min=0 max=20 maxp=0.1 wq=0.0008", 30, 80, 1000, 200, false, 93.84, 6.63, 0.00, 7.10, 6.24},
	{"psand target=10 min=0 max=20 maxp=0.1 wq=0.0008", 80, 80, 1000, 200, false, 93.80, 16.37, 0.00, 7.32, 7.56},
}

// overloadRow was measured in ns-2.35 at 15 Mbit/s. Its flows have room for less than
// one packet each, and ns-2's PI never turns a mark into a drop.
var overloadRow = referenceRow{"pi target=150 a=1.822e-5 b=1.816e-5 hz=170 max_mark=1", 300, 20, 500, 1000, true, 100.00, 0.00, 38.37, 191.82, 33.90}

// ns3Rows were measured in ns-3.37.
var ns3Rows = []referenceRow{
	{"codel", 5, 100, 1000, 200, false, 92.01, 0.26, 0.00, 5.04, 5.12},
	{"codel", 20, 100, 1000, 200, false, 97.69, 1.87, 0.00, 16.94, 12.12},
	{"codel", 50, 100, 1000, 200, false, 99.94, 6.03, 0.00, 39.54, 27.82},
	{"codel", 20, 100, 1000, 200, true, 98.23, 0.00, 2.19, 18.88, 12.92},
	{"pie", 5, 100, 1000, 200, false, 96.55, 0.21, 0.00, 19.90, 15.62},
	{"pie", 20, 100, 1000, 200, false, 98.05, 1.89, 0.00, 20.78, 15.02},
	{"pie", 50, 100, 1000, 200, false, 99.75, 7.47, 0.00, 19.70, 10.22},
	{"pie", 20, 100, 1000, 200, true, 98.32, 0.00, 2.35, 19.60, 13.64},
	{"fq_codel spare_mtu", 5, 100, 1000, 200, false, 95.23, 0.31, 0.00, 5.10, 4.74},
	{"fq_codel spare_mtu", 20, 100, 1000, 200, false, 99.88, 2.42, 0.00, 25.16, 11.22},
	{"fq_codel spare_mtu", 50, 100, 1000, 200, false, 99.95, 6.10, 0.00, 57.86, 21.22},
	{"fq_codel spare_mtu", 20, 100, 1000, 200, true, 100.00, 0.00, 2.92, 29.32, 8.50},
}
