// Package unknownrate has no code of its own. Its tests run package autorate's
// controller in the simulator, before links whose rate it is not told.
package unknownrate
