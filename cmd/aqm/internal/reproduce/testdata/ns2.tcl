# The parts from which ns2_test.go builds a scenario in ns-2. Whatever is not set
# here keeps ns-2's default. Times are in seconds, and rates in bit/s.

proc begin {seed} {
    set ::sim [new Simulator]
    $::defaultRNG seed $seed
    set ::dice [new RNG]
    $::dice seed [expr {7919 * $seed}]
    set ::ends [list [$::sim node] [$::sim node]]
}

proc bottleneck {rate delay kind limit returnLimit} {
    lassign $::ends near far
    lassign [list $rate $delay] ::rate ::delay
    $::sim simplex-link $near $far $rate $delay $kind
    $::sim simplex-link $far $near $rate $delay DropTail
    $::sim queue-limit $near $far $limit
    $::sim queue-limit $far $near $returnLimit
    set ::queue [[$::sim link $near $far] queue]
    set ::meter [$::sim monitor-queue $near $far ""]
    set ::isRED [expr {$kind eq "RED"}]
}

proc change {at what value} { $::sim at $at "$::sim $what $::ends $value duplex" }

# flows makes a class. Its flows share up to twenty hosts, each with its own round trip.
# Twenty cannot stand for round trips that spread over seconds, so then each flow has its own.
proc flows {count from rtt spread start stagger stop size window ecn traffic} {
    set hosts [expr {$spread > 1 ? $count : 20}]
    for {set i 0} {$i < $count} {incr i} {
        if {$i < $hosts} {
            set host($i) [$::sim node]
            set access [expr {max(0, ($rtt + $spread * [$::dice uniform -1 1]) / 2 - $::delay)}]
            $::sim duplex-link $host($i) [lindex $::ends $from] [expr {50 * $::rate}] $access DropTail
            $::sim queue-limit $host($i) [lindex $::ends $from] 100000
        }
        set kind [expr {[lindex $traffic 0] eq "udp" ? "UDP Null" : "TCP/Sack1 TCPSink/Sack1"}]
        lassign [$::sim create-connection-list [lindex $kind 0] $host([expr {$i % $hosts}]) \
            [lindex $kind 1] [lindex $::ends [expr {1 - $from}]] 0] sender sink
        foreach {name value} [list packetSize_ [expr {$size - 40}] window_ $window ecn_ $ecn overhead_ [expr {8.0 * $size / $::rate}]] {
            $sender set $name $value
        }
        {*}$traffic $sender $sink $size [expr {$start + [$::dice uniform 0 $stagger]}] $stop
    }
}

proc runBetween {application start stop} {
    $::sim at $start "$application start"
    $::sim at $stop "$application stop"
}

proc tcp {sender sink size start stop} { runBetween [$sender attach-app FTP] $start $stop }

proc udp {rate on off sender sink size start stop} {
    $sender set packetSize_ $size
    set source [$sender attach-app Traffic/Exponential]
    foreach name {packetSize_ rate_ burst_time_ idle_time_} value [list $size $rate $on $off] { $source set $name $value }
    runBetween $source $start $stop
}

# web fetches objects of exponential size, each on a fresh connection.
proc web {bytes think sender sink size start stop} {
    set fetch [list fetch $sender $sink [expr {double($bytes) / ($size - 40)}] $stop]
    $sender proc done {} "\$::sim after \[expr {0.001 + $think * \[\$::dice exponential\]}\] {$fetch}"
    $::sim at $start $fetch
}

proc fetch {sender sink packets stop} {
    if {[$::sim now] < $stop} {
        $sender reset
        $sink reset
        $sender advanceby [expr {int(ceil($packets * [$::dice exponential]))}]
    }
}

proc every {period script} {
    uplevel #0 $script
    $::sim after $period [list every $period $script]
}

# rule adapts max_p twice a second, by a rule that ns-2 lacks. As under its own rules, the
# gentle ramp above the upper threshold goes on starting from the first max_p.
proc rule {name} {
    set ::before 0
    $::sim at 0.5 [list every 0.5 "adapt $name"]
}

proc adapt {name} {
    set average [$::queue set ave_]
    $::queue set cur_max_p_ [$name [$::queue set cur_max_p_] $average]
    set ::before $average
}

# Tahiliani's Algorithms 2 to 4.
proc reared {p average} { refined $p $average 0.02 0.25 0.17 0 }
proc fared {p average} { refined $p $average 0.02 0.042 0.0385 0 }
proc cared {p average} { refined $p $average 0.1 0.25 0.17 1 }

proc refined {p average band rise fall cautious} {
    set least [$::queue set thresh_]
    set width [expr {[$::queue set maxthresh_] - $least}]
    set edge [expr {$least + $width * (0.5 + ($average > $least + $width / 2.0 ? $band : -$band))}]
    if {abs($average - $least - $width / 2.0) <= $band * $width} {
        return $p
    }
    set returning [expr {$cautious && ($average - $edge) * ($average - $::before) <= 0}]
    if {$average > $edge} {
        expr {min(0.5, $p + ($returning ? min(0.01, $p / 4) : $rise * $p * ($average / $edge - 1)))}
    } else {
        expr {max(0.01, $p * ($returning ? 0.9 : 1 - $fall * ($edge - $average) / ($edge - $least)))}
    }
}

# Alemu and Jean-Marie's Algorithm 1.
proc psand {p average} {
    set trend [expr {$::before > 0 ? $average / $::before : 1}]
    expr {max(0.01, min(0.75, 1.75 * $p * ($trend * $average / ([$::queue set maxthresh_] / 2.0)) ** 1.5))}
}

# detector is Chen's Figure 6.1, over PI, as printed.
proc detector {calm tau} {
    set ::low [expr {$calm ** 2 / 3}]
    set ::high [expr {0.7 ** 2 / 3}]
    set ::variance 0
    set ::detection [expr {($::low + $::high) / 2}]
    set ::scale 1
    every 0.01 "detect [expr {0.01 / $tau}]"
}

proc detect {weight} {
    set offset [expr {[$::meter set size_] / double([$::queue set mean_pktsize_]) / [$::queue set qref_] - 1}]
    if {abs($offset) >= 1} return
    set ::variance [expr {$::variance + $weight * ($offset ** 2 - $::variance)}]
    if {abs($offset) >= 0.7} return
    set ::detection [expr {$::detection + $weight / 4 * ($offset ** 2 - $::detection)}]
    if {min($::detection, $::variance) > $::high || max($::detection, $::variance) < $::low} {
        set k [expr {sqrt($::variance / ($::detection > $::high ? $::high : $::low))}]
        foreach name {qref_ a_ b_} power {1 -2 -2} { $::queue set $name [expr {[$::queue set $name] * $k ** $power}] }
        set ::variance [expr {$::variance / $k ** 2}]
        set ::detection [expr {($::low + $::high) / 2}]
        set ::scale [expr {$::scale * $k}]
    }
}

# finish runs the scenario, and prints the meter's readings twenty times a second.
proc finish {duration} {
    if {![info exists ::scale]} { set ::scale 1 }
    every 0.05 {
        puts "[$meter set pkts_] [$meter set size_] [$meter set barrivals_] [$meter set bdrops_]\
            [$meter set bdepartures_] [expr {$isRED ? [$queue set ave_] : 0}] [expr {$isRED ? [$queue set cur_max_p_] : 0}] $scale"
    }
    $::sim at [expr {$duration + 0.005}] "exit 0"
    $::sim run
}
