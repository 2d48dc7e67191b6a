# The Julia half of julia_exchange.py: simulate the file's designs, and add a bound to it.

using HDF5
using WaveBound

path = only(ARGS)
problem = load_problem(path)
for name in entries(path).designs
    println("Julia simulated $name: ", load_design(path, name).objective)
end

bound = power_bound(problem)
println("Julia certified ", verify(problem, bound), " in ", round(bound.seconds.total; digits = 1), " s")
add_bound(path, "from-julia", bound)
