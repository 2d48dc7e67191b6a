# Without this, the first bound of every session would compile for about a minute.

@compile_workload begin
    let count = 8
        operator = spdiagm(-1 => ones(count - 1), 0 => fill(-0.5, count), 1 => ones(count - 1))
        source, target = Float64.(1:count .== 3), cos.(1:count)
        problem = Problem(operator, source, LeastSquares(target))
        simulate(problem, zeros(count))
        verify(problem, power_bound(problem; start = diagonal_bound(problem)))
        lossy = Problem(operator + im * I, source, Quadratic(; q = target), Box(0, 0.5 * (1:count .> 2)))
        verify(lossy, power_bound(lossy))

        relaxation = Relaxation(problem)
        inequality = MatrixInequality(relaxation, Scales(problem, relaxation))
        (; rows, columns, table, metric) = inequality
        cells, start = collect(0:(count - 1)), fill(0.5, count)
        advance!(
            open_inequality(rows .- 1, columns .- 1, table, cells, 1.0, metric, start, ones(count, 1)),
            1.0,
        )
        advance!(open_box(operator, source, target, cells, Int[], target, start), Inf)
        versions()
    end
end
